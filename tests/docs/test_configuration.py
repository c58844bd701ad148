"""docs/reference/configuration.md has every key of `Config`, with its default, and no other."""

import tomllib
import typing

import msgspec

from cube_service.config.settings import BUILT_IN_SESSIONS, Config
from docs.pages import read

TABLES = read("docs/reference/configuration.md").tables()
REQUIRED = "required"


def declared(section, path=()):
    """The default of each key, by its table's heading and its name."""
    keys = {}
    for field in msgspec.structs.fields(section):
        inner, is_list = _table_in(field.type)
        if inner is not None:
            name = ".".join([*path, field.name])
            heading = f"[[{name}]]" if is_list else f"[{name}]"
            keys |= {(table or heading, key): value for (table, key), value in declared(inner, [name]).items()}
        if inner is None or path:
            made = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
            keys["", field.name] = REQUIRED if field.required else repr(made)
    return keys


def _table_in(kind):
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        return kind, False
    for argument in typing.get_args(kind):
        if (inner := _table_in(argument)[0]) is not None:
            return inner, True
    return None, False


def _shown(cell):
    if cell == REQUIRED:
        return REQUIRED
    return repr(None if cell == "unset" else tomllib.loads(f"value = {cell.strip('`')}")["value"])


def test_every_key_is_listed_once_with_its_default():
    shown = [
        ((table.heading.strip("`"), row["Key"].strip("`")), _shown(row["Default"]))
        for table in TABLES
        if table.columns[0] == "Key"
        for row in table.rows
    ]
    assert sorted(shown) == sorted(item for item in declared(Config).items() if item[0][0] != "[[partitions]]")


def test_the_keys_of_a_partition_are_on_their_own_page():
    (table,) = [table for table in read("docs/operating/partitions.md").tables() if table.columns[0] == "Key"]
    shown = [key.strip("`") for row in table.rows for key in row["Key"].split(", ")]
    assert sorted(shown) == sorted(key for heading, key in declared(Config) if heading == "[[partitions]]")


def test_the_built_in_logins():
    (table,) = [table for table in TABLES if table.columns[0] == "Username"]
    assert [[cell.strip("`") for cell in row.values()] for row in table.rows] == [
        [session.username, session.password, *session.mpids, "".join(maker.mmid for maker in session.market_makers)]
        for session in BUILT_IN_SESSIONS
    ]
