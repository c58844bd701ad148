"""What the last release made public still works, and the check of that can fail."""

import enum
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import msgspec
import pytest
import typer

from public.commands import describe_command
from public.comparison import breaks
from public.names import describe_value
from public.serving import describe_metrics
from public.settings import describe_table

HERE = Path(__file__).parent


@pytest.mark.system
def test_nothing_that_was_released_is_gone_or_changed(tmp_path):
    path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(HERE.parent)]))
    command = [sys.executable, "-m", "public", "--with-imported", tmp_path / "now.json"]
    result = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True, timeout=240)
    assert result.returncode == 0, result.stdout + result.stderr
    found = breaks(json.loads((HERE / "released.json").read_text()), json.loads((tmp_path / "now.json").read_text()))
    assert not found, "\n".join(found)


def python(source):
    names = {"enum": enum, "msgspec": msgspec, "typer": typer, "Annotated": Annotated}
    exec(source, names)
    return names["x"]


def name(source):
    return describe_value("x", python(source))


def command(parameters):
    app = typer.Typer(add_completion=False)
    app.command()(python(f"def x({parameters}): pass"))
    return describe_command("x", typer.main.get_command(app))


def table(fields):
    return describe_table("config", msgspec.inspect.type_info(python(f"class x(msgspec.Struct): {fields}")))


def metric(sample):
    return describe_metrics("leader", f"{sample} 1\n")


FUNCTION, ENUM = "def x(a, b=1, *, c=2): pass", "class x(enum.IntEnum): A = 1; B = 2"
STRUCT, KEY = "class x(msgspec.Struct): a: int; b: int = 0", "a: Annotated[int, msgspec.Meta(le=9)] = 1"
FLAG = "a: Annotated[int, typer.Option('--aa', '-a', envvar='CUBE_A', min=1)] = 1"
CHOICE, SAMPLE = "a: enum.StrEnum('Kind', 'p q')", 'cube_a{kind="coa"}'
ADDITIONS = [
    (name, FUNCTION, "def x(a=0, b=1, d=3, *, c=2, e=4): pass"),
    (name, "async def x(): pass", "def x(a=0) -> 'Coroutine[None, None, int]': pass"),
    (name, ENUM, ENUM + "; C = 3"),
    (name, STRUCT, STRUCT + "; c: int = 0"),
    (command, FLAG, FLAG.replace("int", "float").replace("min=1", "min=0") + ", b: bool = False"),
    (command, CHOICE, CHOICE.replace("p q", "p q r")),
    (table, KEY, KEY.replace("9", "10") + "; b: str = ''"),
    (metric, SAMPLE, 'cube_a{kind="coa",more="x"}'),
]
BREAKS = [
    (name, FUNCTION, "def x(a, *, b=1, c=2): pass", "positional"),
    (name, FUNCTION, "def x(a, b=1, *, d=2): pass", "keywords"),
    (name, FUNCTION, "def x(a, b=2, *, c=2): pass", "defaults"),
    (name, FUNCTION, "def x(a, b=1, *, c=2, d): pass", "required"),
    (name, FUNCTION, f"async {FUNCTION}", "async"),
    (name, ENUM, ENUM.replace("2", "3"), "x.B: value was '2', and is now '3'"),
    (name, ENUM, ENUM.replace("B", "C"), "x.B is gone"),
    (name, STRUCT, STRUCT.replace("b:", "c:"), "x.b is gone"),
    (name, "class x(ValueError): pass", "class x(Exception): pass", "bases"),
    (name, "x = 1", "x = 2", "value"),
    (command, FLAG, FLAG.replace("'-a', ", ""), "command x -a is gone"),
    (command, FLAG, FLAG.replace("CUBE_A", "CUBE_B"), "variables"),
    (command, FLAG, FLAG.replace("min=1", "min=2"), "min"),
    (command, FLAG, FLAG.replace("] = 1", "] = 2"), "default"),
    (command, FLAG, f"b: int, {FLAG}", "required"),
    (command, "a: float = 1", "a: int = 1", "types"),
    (command, CHOICE, CHOICE.replace("p q", "p r"), "choices"),
    (table, KEY, KEY.replace("a:", "b:"), "config a is gone"),
    (table, KEY, KEY.replace("= 1", "= 2"), "default"),
    (table, KEY, KEY.replace("9", "8"), "max"),
    (table, KEY, f"b: int; {KEY}", "required"),
    (metric, SAMPLE, "cube_a", "labels"),
    (metric, SAMPLE, SAMPLE.replace("coa", "COA"), "kind=coa is gone"),
]


@pytest.mark.parametrize(("describe", "before", "after"), ADDITIONS)
def test_an_addition_passes(describe, before, after):
    assert describe(before) != describe(after)
    assert breaks(describe(before), describe(after)) == []


@pytest.mark.parametrize(("describe", "before", "after", "said"), BREAKS)
def test_a_break_is_named(describe, before, after, said):
    assert said in "\n".join(breaks(describe(before), describe(after)))
