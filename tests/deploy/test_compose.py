"""The Compose files. tests/image runs the Dockerfile."""

import json
import re
import stat
import sys
import tomllib

import pytest

from cube_service.config.settings import load_config
from image.dockerfile import build_context, read_steps
from support.compose import IMAGE, Deployment, services_of
from support.live import ROOT
from support.monitoring import DEPLOY, Prometheus, alert_rules, dashboard_queries, get, needs, wait_for

ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="it needs GNU sed, and all of 127.0.0.0/8")


@pytest.mark.parametrize("file", ["compose.yaml", "compose.replicated.yaml"])
def test_ports_are_published_once_and_on_loopback_and_mounted_files_exist(file):
    services = services_of(file).values()
    published = [port.rsplit(":", 1)[0] for service in services for port in service["ports"]]
    assert {address.split(":")[0] for address in published} == {"127.0.0.1"}
    assert len(set(published)) == len(published)
    files = [source for service in services for source in service["volumes"].values() if source.startswith(".")]
    assert [source for source in files if not (DEPLOY / source).is_file()] == []


def test_the_builder_is_sent_what_the_dockerfile_copies_and_no_more():
    copies = [step for step in read_steps(ROOT / "Dockerfile") if step.name == "COPY" and "from" not in step.flags]
    sources = {source for step in copies for source in step.text.split()[:-1]}
    sent = {
        next((source for source in sources if file.is_relative_to(source)), file): file for file in build_context(ROOT)
    }
    assert sent.keys() == sources
    assert not any(file.suffix == ".pyc" for file in build_context(ROOT))


@pytest.mark.system
@ON_LINUX
@needs("prometheus")
def test_the_first_five_minutes(tmp_path):
    with Deployment("compose.yaml", tmp_path) as up:
        up.start("prometheus")
        up.configure("cube-configure")
        written, config = up.config.read_text(), load_config(up.config)  # which refuses weak access off loopback
        listening = [config.gateway.listen, config.admin.listen, config.feed.listen]
        assert listening == [f"0.0.0.0:{port}" for port in IMAGE["EXPOSE"].text.split()]
        assert (config.venue.data_dir, config.venue.roll) == ("/data", "00:00 UTC")
        assert stat.S_IMODE(up.config.stat().st_mode) == 0o600
        up.configure("cube-configure")
        assert up.config.read_text() == written

        up.start("venue")
        up.wait_until_healthy("venue")
        up.start("bots")
        shown = ""
        for command in re.findall(r"compose.yaml exec venue (.*)", (ROOT / "docs/operating/deployment.md").read_text()):
            code, output = up.run("venue", *command.split())
            assert code == 0, output
            shown += output
        assert config.admin.token in shown
        assert "bought 50 at 1.20" in shown
        prometheus = Prometheus(up.address("prometheus", 9090))
        prometheus.wait_for_data([*dashboard_queries("venue.json"), "sum(cube_auctions_ended_total) > 1"])
        assert get(up.address("venue", 9100), "/")[0] == 200  # the console

        for name in "bots", "venue":
            up.processes[name].terminate()
            assert up.processes[name].wait(30) == 0, up.log(name)
        assert [json.loads(line)["message"] for line in up.log("venue").splitlines()][-1] == "stopped"


@pytest.mark.system
@ON_LINUX
@needs("prometheus", "nats-server", "wget")
def test_a_failover_as_prometheus_sees_it(tmp_path):
    nodes, venues = ["nats-1", "nats-2", "nats-3"], ["venue-a", "venue-b"]
    with Deployment("compose.replicated.yaml", tmp_path) as up:
        up.start("prometheus")
        shell, script = up.services["setup"]["command"]
        up.configure(shell, DEPLOY / up.services["setup"]["volumes"][script])
        assert len(tomllib.loads(up.config.read_text())["journal"]["password"]) == 32
        for group in nodes, venues:
            for name in group:
                up.start(name)
            for name in group:
                up.wait_until_healthy(name)

        def readiness(name):
            return get(up.address(name, 9100), "/readyz")[0]

        wait_for(lambda: sorted(map(readiness, venues)), [200, 503])
        prometheus = Prometheus(up.address("prometheus", 9090))
        prometheus.wait_for_data([*dashboard_queries("replication.json"), "count(cube_leader) == 2"])
        of_replication = {rule["alert"] for rule in alert_rules("cube-replication")}
        wait_for(lambda: prometheus.alerts() & of_replication - {"CubeTookOver"}, set())  # a busy machine can cause one

        leader, standby = sorted(venues, key=readiness)
        up.processes[leader].kill()
        wait_for(
            lambda: prometheus.alerts() & {*of_replication, "CubeDown"}, {"CubeDown", "CubeNoStandby", "CubeTookOver"}
        )
        wait_for(lambda: readiness(standby), 200)
