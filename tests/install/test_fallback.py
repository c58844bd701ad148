"""The real setup.py and mypyc build a package of two small modules, with a stand-in for the C compiler."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[2]
SOURCES = ["cube_protocol/__init__.py", "cube_protocol/_native/__init__.py"]
COMPILED = ["cube_protocol/_native/first.py", "cube_protocol/_native/second.py"]
# It writes an empty file where the output is wanted, unless the output's name matches $FAILS_ON.
COMPILER = """#!/bin/sh
while [ $# -gt 0 ] && [ "$1" != -o ]; do shift; done
case "$2" in $FAILS_ON) exit 1 ;; esac
: > "${2:-/dev/null}"
"""
WARNING = "cube-auction will run interpreted"


@pytest.fixture
def project(tmp_path):
    for name in "setup.py", "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, tmp_path)
    for folder in "service", "clients", "protocol/cube_protocol/_native":
        (tmp_path / folder).mkdir(parents=True)
    for name in SOURCES + COMPILED:
        (tmp_path / "protocol" / name).write_text("NUMBER: int = 1\n")
    (tmp_path / "cc").write_text(COMPILER)
    (tmp_path / "cc").chmod(0o755)
    return tmp_path


def build(project, fails_on="nothing"):
    """Returns the modules in the wheel, and the errors and warnings of its build."""
    shutil.rmtree(project / "dist", ignore_errors=True)
    settings = {"PATH": os.environ["PATH"], "CC": str(project / "cc"), "FAILS_ON": fails_on}
    command = [sys.executable, "-c", "from setuptools import build_meta; build_meta.build_wheel('dist')"]
    result = subprocess.run(command, cwd=project, env=settings, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr
    (wheel,) = (project / "dist").iterdir()
    with zipfile.ZipFile(wheel) as files:
        return sorted(name for name in files.namelist() if ".dist-info/" not in name), result.stderr


@pytest.mark.parametrize(
    ("fails_on", "why"),
    [("/dev/null", "no C compiler"), ("*/second.o", "compiler or the linker"), ("*/second.*.so", "or the linker")],
    ids=["no compiler", "the compiler fails", "the last link fails"],
)
def test_a_failure_of_the_tools_leaves_only_the_source(project, fails_on, why):
    modules, said = build(project, fails_on)
    assert modules == SOURCES + COMPILED
    assert why in said
    assert WARNING in said


def test_a_failure_takes_nothing_from_an_earlier_build_that_worked(project):
    modules, said = build(project)
    assert sum(name.endswith(".so") for name in modules) == len(COMPILED) + 1  # and the library that they share
    assert WARNING not in said
    changed = project / "protocol" / COMPILED[1]

    changed.write_text("NUMBER: int = 'a type error'\n")
    modules, said = build(project)
    assert modules == SOURCES + COMPILED
    assert "mypyc failed" in said
    assert WARNING in said

    changed.write_text("NUMBER: int = 2\n")
    for module in project.glob("build/lib.*/**/*.so"):
        os.utime(module, (0, 0))  # setuptools compares whole seconds
    assert build(project, "*.o")[0] == SOURCES + COMPILED
