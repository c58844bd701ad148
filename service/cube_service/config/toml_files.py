"""Reads a TOML file into a msgspec struct, and says in plain words what is wrong with it, and on which line."""

import json
import re
import tomllib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from cube_service.base.text_files import did_you_mean

KEY_PARTS_MAX = 100  # in a dotted key, for which tomllib needs memory that grows with the square of the parts

_T = TypeVar("_T")
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*[\w"'-]+[ \t]*){{{KEY_PARTS_MAX}}}""")
_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
# The keys are how tomllib's messages begin. No message repeats the line, which may hold a password.
_SYNTAX: dict[str | tuple[str, ...], str] = {
    "Invalid value": 'the value cannot be read; put text in straight quotes ("), and write true or false in lower case',
    "Invalid statement": "write key = value, or [section], or put # before a comment",
    "Invalid initial character": "a key is missing; is there a comma too many, or a line end inside { }?",
    "Expected '='": "write key = value, or put # before a comment",
    "Expected ']": "the section's name needs its closing bracket",
    "Expected newline": 'there is more after the value; put text in quotes ("), and numbers with no units or commas',
    "Cannot overwrite": "this key or section is given twice; keep one",
    "Duplicate inline": "this key is given twice; keep one",
    "Cannot ": "this section is given twice; put its keys in one place",
    ("Unescaped", "Invalid hex"): "a backslash in double quotes starts an escape; use single quotes (') for such text",
    "Unclosed array": "a list needs commas between its items, and ] at its end",
    "Unclosed inline": "a table needs commas between its keys, and } on the same line",
    ("Illegal character '\\n'", "Unterminated", 'Expected "'): "the text needs its closing quote",
}
_CLOSERS = ("", "]", "]}", "]}]", "]}]}]", '"""', "'''")  # what ends a value that is cut at the end of a line


class Mistake(ValueError):
    """`keys` are those to blame, like `sessions[0].username`. The first that is in the file gives the line."""

    def __init__(self, message: str, *keys: str, line: int = 0) -> None:
        super().__init__(message)
        self.keys = keys
        self._line = line

    def line_in(self, text: str) -> int:
        """0 if the file has neither one of the keys nor a table that they belong in."""
        if self._line:
            return self._line
        paths = [_parts(key) for key in self.keys]
        tables = [path[:size] for path in paths for size in range(len(path) - 1, 0, -1)]
        whole = tomllib.loads(text)
        path = next((path for path in paths + tables if _has(whole, path)), None)
        return 0 if path is None else _first_line(text, lambda start: _has(_parse_start(start), path))


def mistake_in(key: str, why: str, *other_keys: str) -> Mistake:
    return Mistake(f"{key}: {why}", key, *other_keys)


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Makes a `ValueError` a mistake in this key. The keys of a mistake are taken to lie under it."""
    try:
        yield
    except Mistake as mistake:
        raise Mistake(f"{key}: {mistake}", *(f"{key}.{inner}" for inner in mistake.keys), key) from None
    except ValueError as error:
        raise mistake_in(key, str(error)) from None


def read_toml(text: str, kind: type[_T], read_string: Callable[[str, str], str]) -> _T:
    """Each string passes through `read_string`, after its key. Raises `Mistake`."""
    shape = inspect.type_info(kind)
    return msgspec.convert(_Reader(shape, read_string).read(_parse(text), shape, ""), kind)


def _parse(text: str) -> dict[str, Any]:
    if long_key := _LONG_KEY.search(text):
        raise Mistake("the key has too many parts", line=text.count("\n", 0, long_key.start()) + 1)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        said, place = _PLACE.sub("", str(error)), _PLACE.search(str(error))
        why = next((why for start, why in _SYNTAX.items() if said.startswith(start)), "this is not TOML")
        if place and place[1]:
            raise Mistake(f"column {place[2]}: {why}", line=int(place[1])) from None
        raise Mistake(f"at the end of the file: {why}", line=text.rstrip().count("\n") + 1) from None
    except (RecursionError, ValueError) as error:
        why = "the value is nested too deeply" if isinstance(error, RecursionError) else "the number is too long"
        raise Mistake(why, line=_first_line(text, _is_too_much)) from None


def _is_too_much(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (RecursionError, ValueError) as error:
        return not isinstance(error, tomllib.TOMLDecodeError)
    return False


def _first_line(text: str, holds: Callable[[str], bool]) -> int:
    """Finds by bisection the first line at which `holds` is true, since tomllib keeps no positions."""
    ends = [found.end() for found in re.finditer(r"\n|\Z", text)]
    return bisect_left(ends, True, key=lambda end: holds(text[:end])) + 1


def _parse_start(start: str) -> dict[str, Any]:
    for closer in _CLOSERS:
        with suppress(ValueError, RecursionError):
            return tomllib.loads(start + closer)
    return {}


def _parts(key: str) -> list[str | int]:
    """A name that could hold any character is in quotes, as in JSON."""
    found = re.findall(r'("(?:[^"\\]|\\.)*"|[0-9]+)|(\w+)', key)
    return [name or json.loads(literal) for literal, name in found]


def _has(value: Any, path: list[str | int]) -> bool:
    try:
        for part in path:
            value = value[part]
    except (LookupError, TypeError):
        return False
    return bool(path)


class _Reader:
    """Checks each value against the type and the bounds of its field."""

    def __init__(self, root: inspect.Type, read_string: Callable[[str, str], str]) -> None:
        self._root = root
        self._read_string = read_string

    def read(self, value: object, shape: inspect.Type, key: str) -> object:
        for choice in _choices(shape):
            match choice, value:
                case inspect.StructType(), dict():
                    return self._table(value, choice, key)
                case inspect.ListType(), list():
                    if len(value) < (choice.min_length or 0):
                        raise mistake_in(key, "the list cannot be empty")
                    if choice.max_length is not None and len(value) > choice.max_length:
                        raise mistake_in(key, f"the list has {len(value):,} items, and can have {choice.max_length:,}")
                    return [self.read(item, choice.item_type, f"{key}[{at}]") for at, item in enumerate(value)]
                case inspect.StrType(), str():
                    with blaming(key):
                        return self._read_string(key, value)
                case inspect.BoolType(), bool():
                    return value
                case inspect.IntType(ge=int(least), le=int(most)), int() if not isinstance(value, bool):
                    if least <= value <= most:
                        return value
        wanted = ", or ".join(_described(choice, key) for choice in _choices(shape))
        is_quoted = isinstance(value, str) and isinstance(_choices(shape)[0], inspect.IntType | inspect.BoolType)
        raise mistake_in(key, f"must be {wanted}{', with no quotes' if is_quoted else ''}")

    def _table(self, table: dict[str, object], shape: inspect.StructType, key: str) -> dict[str, object]:
        fields, prefix = {field.name: field for field in shape.fields}, f"{key}." if key else ""
        for name, value in table.items():
            if name not in fields:
                what = "section" if isinstance(value, dict) else "key"
                message = f"unknown {what} `{ascii(name[:40])[1:-1]}`{self._advice(name, list(fields))}"
                raise Mistake(f"{key}: {message}" if key else message, prefix + json.dumps(name))
        for name, field in fields.items():
            if field.required and name not in table:
                raise mistake_in(key, f"missing key `{name}`")
        return {name: self.read(value, fields[name].type, prefix + name) for name, value in table.items()}

    def _advice(self, name: str, known: list[str]) -> str:
        homes = [heading for heading, names in _sections(self._root, "") if name in names]
        if homes:
            return f"; it belongs under {' or '.join(homes)}"
        return did_you_mean(name, known) or f"; use one of {', '.join(known)}"


def _choices(shape: inspect.Type) -> list[inspect.Type]:
    choices = shape.types if isinstance(shape, inspect.UnionType) else [shape]
    return [choice for choice in choices if not isinstance(choice, inspect.NoneType)]


def _sections(shape: inspect.Type, prefix: str) -> Iterator[tuple[str, list[str]]]:
    """Returns the heading and the keys of each section under a table."""
    for field in shape.fields if isinstance(shape, inspect.StructType) else ():
        inner, name = field.type, prefix + field.name
        heading = f"[{name}]"
        if isinstance(inner, inspect.ListType):
            inner, heading = inner.item_type, f"[{heading}]"
        if isinstance(inner, inspect.StructType):
            yield heading, [own.name for own in inner.fields]
            yield from _sections(inner, f"{name}.")


def _described(shape: inspect.Type, key: str) -> str:
    heading = re.sub(r"\[[0-9]+\]", "", key)
    match shape:
        case inspect.IntType():
            return f"a whole number from {shape.ge} to {shape.le}"
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType():
            return "text in quotes"
        case inspect.ListType(item_type=inspect.StructType()):
            return f"a list of sections, each headed [[{heading}]]"
        case inspect.ListType():
            return 'a list in brackets, like ["a", "b"]'
    return f"a section headed [[{heading}]]" if key.endswith("]") else f"one section, headed [{heading}]"
