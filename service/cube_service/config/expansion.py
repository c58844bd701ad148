"""`${NAME}` and `~` in the values of a configuration."""

import os
import re
from pathlib import Path

VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)(:?[-=?+][^}]*)?\}")  # the name, and a shell's default or the like
_BARE_VARIABLE = re.compile(r"\$([A-Za-z_][A-Za-z0-9_]*)")


def with_variables(text: str) -> str:
    """Raises `ValueError`."""
    return VARIABLE.sub(_value_of, text)


def secret(text: str) -> str:
    """A password may hold any characters, so only one that is a variable and nothing else is looked up."""
    return with_variables(text) if VARIABLE.fullmatch(text) else text


def looks_unexpanded(text: str) -> bool:
    """Returns whether the writer may have meant a variable of the environment."""
    names = _BARE_VARIABLE.findall(text) + re.findall(r"%(\w+)%", text)
    return bool(VARIABLE.search(text)) or any(name in os.environ for name in names)


def path(text: str, folder: Path) -> str:
    """A path that exists in `folder` just as it is written is left so, since a folder named `~` may hold a journal.
    Raises `ValueError`."""
    if "\0" in text:
        raise ValueError("a path cannot hold a NUL character")
    if os.path.lexists(folder / text):
        return text
    if re.search(r"[\b\t\n\f\r]", text):
        raise ValueError("the path has a control character; in double quotes, \\t and \\n are escapes, so use / or '")
    if bare := _BARE_VARIABLE.match(text):
        raise ValueError(f"write ${{{bare[1]}}} for a variable, or ./${bare[1]} for a folder of that name")
    expanded = os.path.expanduser(with_variables(text))
    if expanded.startswith("~"):
        name = expanded.partition("/")[0][:40]
        raise ValueError(f"{name!a} is nobody's home folder; write ~/ for your own, or ./~ for a name that starts so")
    return expanded


def _value_of(variable: re.Match[str]) -> str:
    name = variable[1]
    if variable[2]:
        raise ValueError(f"write just ${{{name}}}; a variable cannot have a default")
    if not os.environ.get(name):  # an empty token would turn the check off
        state = "empty" if name in os.environ else "not set"
        raise ValueError(f"the environment variable {name} is {state}; set it, or write the value here")
    return os.environ[name]
