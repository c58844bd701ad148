"""The alerts and the dashboards."""

import itertools
import json
import re
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import pytest
import yaml

from cube_clients import Client, Rejected, Side
from cube_clients.addresses import split_address
from cube_service.base.limits import CONNECTIONS_MAX
from cube_service.config.settings import Config
from support.live import CUBE, ROOT
from support.monitoring import DEPLOY, Prometheus, alert_rules, dashboard_queries, get, needs, quickened
from support.ports import held_port


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def promtool(*arguments, **options):
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, timeout=60, **options)
    assert result.returncode == 0, result.stdout + result.stderr


@needs("promtool")
def test_each_alert_fires_and_its_near_misses_do_not():
    promtool("test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    tests = yaml.safe_load((DEPLOY / "prometheus/alerts.test.yml").read_text())["tests"]
    fired = {check["alertname"] for test in tests for check in test["alert_rule_test"] if check.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in alert_rules()}


def test_the_manual_says_what_to_do_about_each_alert():
    rows = re.findall(r"(?m)^\| `(Cube\w+)` \| (\w+) \|", (ROOT / "docs/operating/monitoring.md").read_text())
    assert rows == [(rule["alert"], rule["labels"]["severity"]) for rule in alert_rules()]


def test_the_alert_on_connections_has_the_venues_limit():
    (rule,) = [rule for rule in alert_rules() if rule["alert"] == "CubeConnectionsNearLimit"]
    assert rule["expr"] == f"cube_connections > {CONNECTIONS_MAX - 100}"
    assert f"takes {CONNECTIONS_MAX}." in rule["annotations"]["summary"]


@pytest.mark.parametrize("name", ["venue.json", "replication.json"])
def test_the_panels_use_the_provisioned_source_and_do_not_overlap(name):
    dashboard = json.loads((DEPLOY / "grafana" / name).read_text())
    (source,) = yaml.safe_load((DEPLOY / "grafana/datasources.yml").read_text())["datasources"]
    for user in dashboard["panels"] + dashboard["templating"]["list"]:
        assert user["datasource"] == {"type": source["type"], "uid": source["uid"]}
    places = [panel["gridPos"] for panel in dashboard["panels"]]
    cells = [(at["x"] + x, at["y"] + y) for at in places for x in range(at["w"]) for y in range(at["h"])]
    assert sorted(cells) == list(itertools.product(range(24), range(len(cells) // 24)))


@pytest.mark.system
@needs("prometheus", "promtool")
async def test_under_the_demo_every_query_of_the_dashboard_has_data(tmp_path):
    with ExitStack() as stack:
        shutil.copy(DEPLOY / "prometheus/alerts.yml", tmp_path)
        (tmp_path / "prometheus.yml").write_text(quickened((DEPLOY / "prometheus/prometheus.yml").read_text()))
        prometheus = Prometheus(f"127.0.0.1:{held_port(stack)}")
        flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=db", f"--web.listen-address={prometheus.address}"]
        stack.enter_context(running(["prometheus", *flags], cwd=tmp_path))

        with ExitStack() as usual_port:  # while it is busy, the demo keeps off all the usual ports
            with suppress(OSError):
                usual_port.enter_context(socket.create_server(split_address(Config().gateway.listen)))
            demo = stack.enter_context(running([*CUBE, "demo", "--seconds", "200"], stdout=subprocess.PIPE))
            banner = "".join(itertools.takewhile(str.strip, demo.stdout))
        gateway, admin = re.search(r"Gateway +(\S+)", banner)[1], re.search(r"http://(\S+)/metrics", banner)[1]
        (tmp_path / "targets.yml").write_text(f"- targets: ['{admin}']")

        queries = dashboard_queries("venue.json")
        prometheus.wait_for_data(queries)
        assert not prometheus.alerts() & {"CubeFeedErrors", "CubeRestarting", "CubeNoLeader", "CubeNoStandby"}

        # An alert on a misspelt metric or label would never fire. Rejects have no series until there is one.
        async with Client(gateway, "BROKER", "broker") as visitor:
            with pytest.raises(Rejected):
                await visitor.order(30000, Side.BUY, 1, "1.01")
        expressions = " ".join(queries + [rule["expr"] for rule in alert_rules("cube")])
        selectors = set(re.findall(r"\bcube_\w+(?:\{.*?\})?", expressions))
        prometheus.wait_for_data([selector.replace('="interpreted"', '=~".+"') for selector in selectors])
        promtool("check", "metrics", input=get(admin, "/metrics")[1])
