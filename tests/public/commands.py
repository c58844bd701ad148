"""The commands, with their arguments, flags and variables."""

import enum
import json
import socket
import subprocess
import sys
import typing
from contextlib import ExitStack
from importlib.metadata import entry_points

import typer

from public.names import spell
from support.live import CUBE

# A flag that takes text also takes numbers, and one that takes fractions also takes whole numbers.
_TYPES = {int: ["integer"], float: ["float", "integer"], str: ["float", "integer", "text"]}


def describe():
    (script,) = entry_points(group="console_scripts", name="cube")
    return describe_command("cube", typer.main.get_command(script.load()))


def describe_command(name, command):
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    options = [parameter for parameter in command.params if parameter not in arguments]
    places = [f"argument {place}" for place in range(1, len(arguments) + 1)]
    parameters = dict(zip(places, arguments, strict=True))
    parameters |= {flag: option for option in options for flag in option.opts + option.secondary_opts}
    things = {f"command {name}": {"required": sorted(key for key, value in parameters.items() if value.required)}}
    things |= {f"command {name} {key}": _facts(parameter) for key, parameter in parameters.items()}
    if hasattr(command, "list_commands"):
        context = typer.Context(command)
        for word in command.list_commands(context):
            things |= describe_command(f"{name} {word}", command.get_command(context, word))
    return things


def _facts(parameter):
    kind, variables = _item_type(parameter.type_descriptor.annotation), parameter.envvar or []
    facts = {
        "takes_a_value": not getattr(parameter, "is_flag", False),
        "repeats": parameter.multiple or parameter.nargs == -1,
        "choices": _choices(kind),
        "min": parameter.min,
        "max": parameter.max,
        "types": _TYPES.get(kind, _TYPES[str]),
        "variables": [variables] if isinstance(variables, str) else list(variables),
    }
    # None means that the command works the value out, and so the default cannot be read here.
    return facts if parameter.default is None else facts | {"default": spell(parameter.default)}


def _item_type(annotation):
    return typing.get_args(annotation)[0] if typing.get_origin(annotation) is list else annotation


def _choices(kind):
    if isinstance(kind, enum.EnumType):
        return sorted(str(member.value) for member in kind)
    return sorted(map(str, typing.get_args(kind))) if typing.get_origin(kind) is typing.Literal else None


def certification_variables(folder):
    """Those that `cube certify` gives to the client that it starts."""
    file = folder / "variables.json"
    client = [sys.executable, "-c", f"import json, os; json.dump(list(os.environ), open({str(file)!r}, 'w'))"]
    options = ["--role=responder", "--gateway=127.0.0.1:0", "--request-server=127.0.0.1:0", "--interface=127.0.0.1"]
    with ExitStack() as stack:

        def held_address():
            line = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            line.bind(("127.0.0.1", 0))
            return f"127.0.0.1:{line.getsockname()[1]}"

        for channel in "top", "complex":
            options += [f"--{channel}={held_address()},{held_address()}", f"--{channel}-recovery={held_address()}"]
        command = [*CUBE, "certify", *options, "--", *client]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert file.exists(), result.stdout + result.stderr
    return {f"certification variable {name}": {} for name in json.loads(file.read_text()) if name.startswith("CUBE_")}
