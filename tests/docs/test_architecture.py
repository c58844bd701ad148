"""The architecture page names the packages, files and functions that the source has."""

import pkgutil
import re
import tomllib

import pytest

from docs.pages import ROOT, read

PAGE = read("docs/internals/architecture.md")
FUNCTIONS = [span for span in PAGE.spans() if re.fullmatch(r"[\w.]+:[\w.]+", span)]
FILES = [span for span in PAGE.spans() if span.endswith(".py")]


def contract(name):
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    return next(each for each in contracts if name in each["name"])


def packages():
    table = next(table for table in PAGE.tables() if table.columns[0] == "Layer")
    return {row["Package"].strip("`"): row for row in table.rows}


def test_the_layers_are_those_that_the_linter_enforces():
    from_the_bottom = reversed(contract("The service's layers")["layers"])
    enforced = {name: number for number, layer in enumerate(from_the_bottom, 1) for name in layer.split(" | ")}
    assert {name: int(row["Layer"]) for name, row in packages().items()} == enforced


def test_the_packages_without_io_are_those_that_the_linter_enforces():
    marked = {f"cube_service.{name}" for name, row in packages().items() if "No I/O" in row["Job"]}
    assert marked == set(contract("no I/O")["source_modules"]) - {"cube_protocol"}


def test_each_step_of_an_order_names_a_function():
    steps = [row["Step"].strip("`") for table in PAGE.tables() if "Step" in table.columns for row in table.rows]
    assert steps
    assert [step for step in steps if step not in FUNCTIONS] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_exists(name):
    assert callable(pkgutil.resolve_name(f"cube_service.{name}"))


def test_the_files_exist():
    assert FILES
    assert [name for name in FILES if not (ROOT / "service/cube_service" / name).is_file()] == []
