"""Generates the command reference from what typer knows about `cube`."""

import enum
import inspect
import re
import typing

import typer.main

from cube_service.cli.main import app

INTRODUCTION = """\
# Command reference

This page lists every `cube` command with its arguments and options, as `--help` does. `make docs` generates it from the
source. [From the shell](../integrating/shell.md) has examples and the exit codes.
"""


def text():
    root = typer.main.get_command(app)
    index = [
        f"| [`cube {name}`](#cube-{name}) | {_prose(_help(command)).partition('. ')[0].rstrip('.')}. |"
        for name, command in _children(root)
    ]
    table = "\n".join(["| Command | Purpose |", "|---|---|", *index])
    return "\n\n".join([INTRODUCTION.rstrip(), table, *_sections("cube", root, {})]) + "\n"


def _children(command):
    return [(name, child) for name, child in getattr(command, "commands", {}).items() if not child.hidden]


def _help(command):
    return inspect.cleandoc(command.help or "").partition("\f")[0]


def _prose(words):
    """Puts help text on one line, and escapes what Markdown would take for markup outside code."""
    parts = re.split(r"(`[^`]*`)", " ".join(words.split()))
    return "".join(part if part.startswith("`") else re.sub(r"(?<!\\)([*<|])", r"\\\1", part) for part in parts)


def _sections(path, command, first_seen):
    """`first_seen` maps each option's row to the command that first had it, so that shared options are listed once."""
    yield f"{'###' if path.count(' ') > 1 else '##'} `{path}`"
    yield from (_prose(paragraph) for paragraph in _help(command).split("\n\n") if paragraph)
    rows, shared = [], {}
    for parameter in command.params:
        if getattr(parameter, "hidden", False):
            continue
        row = _row(parameter)
        owner = first_seen.setdefault(row, path) if parameter.param_type_name == "option" else path
        if owner == path:
            rows.append(row)
        else:
            shared.setdefault(owner, []).append(f"`{parameter.opts[0]}`")
    if rows:
        yield "\n".join(["| Argument or option | Default | Meaning |", "|---|---|---|", *rows])
    for owner, flags in shared.items():
        yield f"It takes {', '.join(flags)}, as [`{owner}`](#{owner.replace(' ', '-')}) does."
    for name, child in _children(command):
        yield from _sections(f"{path} {name}", child, first_seen)


def _row(parameter):
    notes = [_prose(getattr(parameter, "help", None) or "")]
    if parameter.param_type_name == "argument":
        name = f"`{parameter.metavar or parameter.name.upper()}`".replace("|", "\\|")
    else:
        value = "" if parameter.is_flag else f" {parameter.metavar or 'VALUE'}".replace("|", "\\|")
        name = ", ".join(f"`{flag}{value}`" for flag in [*parameter.opts, *parameter.secondary_opts])
    if choices := _choices(parameter.type_descriptor.annotation):
        notes.append(f"One of {', '.join(f'`{choice}`' for choice in choices)}.")
    least, most = parameter.min, parameter.max
    if least is not None:
        notes.append(f"At least {least:,}." if most is None else f"From {least:,} to {most:,}.")
    if parameter.multiple and parameter.param_type_name == "option":
        notes.append("It can be given several times.")
    if parameter.envvar:
        notes.append(f"Also read from `{parameter.envvar}`.")
    return f"| {name} | {_default(parameter)} | {' '.join(filter(None, notes))} |"


def _choices(annotation):
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return list(arguments)
    return [choice for argument in arguments for choice in _choices(argument)]


def _default(parameter):
    if parameter.required:
        return "required"
    value = getattr(parameter.default, "value", parameter.default)
    return "" if value is False or value in (None, "", (), []) or callable(value) else f"`{value}`"
