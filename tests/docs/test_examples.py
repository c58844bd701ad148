"""Runs or checks every block of the manual. docs/internals/testing.md says how to write one."""

import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from cube_service.config.mapping.reader import load_mapping_file
from cube_service.config.settings import load_config
from docs.commands import is_run
from docs.outputs import matches, missing_from
from docs.pages import PAGES, ROOT, read
from docs.reader import CANNOT_RUN
from support.scenarios import invoke

ISOLATED = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
NOT_RUN = {f"{page}:{block.line}": block for page in PAGES for block in read(page).blocks() if not is_run(block)}


def follow(page, folder):
    namespaces = [os.readlink(f"/proc/self/ns/{kind}") for kind in ("net", "mnt")]
    command = [*ISOLATED, sys.executable, "-m", "docs.reader", page, folder, *namespaces]
    return subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module")
def reading(request, tmp_path_factory):
    """A function that follows a page. Unless the tests are spread over workers, the pages begin here, three at once."""
    if (
        not all(map(shutil.which, ["unshare", "ip", "mount", "bash"]))
        or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode
    ):
        pytest.skip("no network namespace can be made here")
    with ThreadPoolExecutor(3) as pool:

        def begin(page):
            return pool.submit(follow, page, tmp_path_factory.mktemp("page"))

        def result_of(page):
            result = (begun.get(page) or begin(page)).result()
            if result.returncode == CANNOT_RUN:
                pytest.skip(result.stdout)
            return result

        tests = [] if hasattr(request.config, "workerinput") else request.session.items
        pages = [test.callspec.params["page"] for test in tests if test.originalname == test_a_page_works.__name__]
        begun = {page: begin(page) for page in pages}
        yield result_of
        pool.shutdown(cancel_futures=True)


@pytest.mark.system
@pytest.mark.parametrize("page", [page for page in PAGES if any(map(is_run, read(page).blocks()))])
def test_a_page_works(reading, page):
    result = reading(page)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.system
@pytest.mark.parametrize(
    ("blocks", "complaint"),
    [
        (
            "```sh\nX=1\n```\n```sh\necho $X\n```\n```text\n2\n```",
            "line 4: `echo $X` should print:\n2\n. It printed:\n1",
        ),
        ("```python\nraise SystemExit(3)\n```", "exited with 3"),
        ("```sh\ntouch ../../outside\n```", "Read-only file system"),
    ],
    ids=["other output", "a failure", "a write outside its folder"],
)
def test_a_page_that_does_not_work_fails(reading, tmp_path, blocks, complaint):
    (tmp_path / "page.md").write_text(blocks)
    result = reading(str(tmp_path / "page.md"))
    assert result.returncode == 1
    assert complaint in result.stderr


@pytest.mark.parametrize("place", NOT_RUN)
def test_a_block_that_is_not_run_is_well_formed(place, tmp_path):
    block, file = NOT_RUN[place], tmp_path / "block"
    file.write_text(block.text)
    assert block.language in ("sh", "toml", "json", "text"), "no test knows this language; use sh or text"
    if block.language == "toml":
        load_config(file)
    elif block.language == "json":
        for text in block.text.splitlines() if re.match(r"\{.*\}\n", block.text) else [block.text]:
            json.loads(text)
    elif block.text.startswith("case "):
        result = invoke("scenario", "run", file)
        assert result.exit_code == 0, result.output
    elif re.match(r"\d+\|", block.text):
        load_mapping_file(file)


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("at 12:00:00.5, order 1797622279104001", "at 09:30:01.25,  order 1800000000000007\n", True),
        ("a\n...\nd", "a\nb\nc\nd\n", True),
        ("bought 20 at 1.18", "bought 20 at 1.19\n", False),
        ("a", "a\nb\n", False),
    ],
)
def test_only_times_and_ids_may_differ(shown, printed, same):
    assert matches(shown, printed) == same


def test_a_sample_of_a_command_that_goes_on_must_have_its_shape():
    sample = "7 rfr XYZ 270115C00050000 buy 5 @ 1.20\n8 trade 5 @ 1.20"
    assert missing_from(sample, "91 rfr XYZ 350119P00045000 sell 20 @ -0.05\n92 print 5 @ 1.20") == ["# trade # @ #"]
