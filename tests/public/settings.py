"""The keys of the configuration file, with their defaults and limits."""

import msgspec
from msgspec import inspect

from cube_service.config.settings import Config


def describe():
    return describe_table("config", inspect.type_info(Config))


def describe_table(name, table):
    things = {name: {"required": sorted(field.encode_name for field in table.fields if field.required)}}
    for field in table.fields:
        key = f"{name}{'.' if ' ' in name else ' '}{field.encode_name}"
        kinds = list(_alternatives(field.type))
        things[key] = {"types": sorted(_spell_type(kind) for kind in kinds)}
        inner = [getattr(kind, "item_type", kind) for kind in kinds]
        if tables := [kind for kind in inner if isinstance(kind, inspect.StructType)]:
            keys = describe_table(key, tables[0])
            things |= keys | {key: things[key] | keys[key]}
            continue
        things[key] |= {"min": _limit(kinds[0], "ge", "gt", "min_length")}
        things[key] |= {"max": _limit(kinds[0], "le", "lt", "max_length")}
        if not field.required:
            made = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
            things[key]["default"] = msgspec.to_builtins(made)
    return things


def _alternatives(kind):
    if isinstance(kind, inspect.UnionType):
        for member in kind.types:
            yield from _alternatives(member)
    elif isinstance(kind, inspect.Metadata):
        yield from _alternatives(kind.type)
    elif not isinstance(kind, inspect.NoneType):  # TOML cannot write it
        yield kind


def _spell_type(kind):
    if isinstance(kind, inspect.ListType):
        return f"list of {_spell_type(next(_alternatives(kind.item_type)))}"
    return type(kind).__name__.removesuffix("Type").lower()


def _limit(kind, *names):
    return next((getattr(kind, name) for name in names if getattr(kind, name, None) is not None), None)
