"""The public Python names, with their signatures, fields and values."""

import ast
import dataclasses
import enum
import importlib
import inspect
import pkgutil
import re
import textwrap
from pathlib import Path

import cube_clients
import cube_protocol

_PLAIN = (bool, int, float, str, bytes, type(None), tuple, frozenset, range)
_PROTOCOLS = {"__aenter__", "__aexit__", "__aiter__", "__anext__", "__await__", "__iter__", "__len__"}
_VARIADIC = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def describe(with_imported):
    """A name that moves to a private module and is imported back still works, so a check counts imported names."""
    found = [module.name for module in pkgutil.iter_modules(cube_protocol.__path__) if not module.name.startswith("_")]
    things = {}
    for module in cube_clients, cube_protocol, *(importlib.import_module(f"cube_protocol.{name}") for name in found):
        names = getattr(module, "__all__", None) or (vars(module) if with_imported else _defined_in(module))
        for name in filter(_is_public, names):
            things |= describe_value(f"python {module.__name__}.{name}", getattr(module, name))
    return things


def _is_public(name):
    return not name.startswith("_") or name in _PROTOCOLS


def _defined_in(module):
    source = Path(module.__file__).with_name(f"{module.__name__.rpartition('.')[2]}.py")  # it may be compiled
    for node in ast.parse(source.read_text()).body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            yield from (part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name))
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if alias.asname == alias.name)


def describe_value(name, value):
    if isinstance(value, type):
        return describe_class(name, value)
    if inspect.isroutine(value):
        return {name: describe_function(value)}
    return {name: {"value": spell(value)} if isinstance(value, _PLAIN) else {}}


def describe_class(name, cls):
    bases = [base for base in cls.__mro__[1:] if base is not object and _is_public(base.__name__)]
    kept = [base.__name__ for base in bases if base.__module__ == "builtins" or issubclass(base, BaseException)]
    things = {name: {"bases": sorted(kept)}}
    if issubclass(cls, enum.Enum):
        things |= {f"{name}.{key}": {"value": spell(member.value)} for key, member in cls.__members__.items()}
    elif not issubclass(cls, BaseException) or inspect.isfunction(cls.__init__):
        things[name] |= _signature(cls)
    for owner in reversed(cls.__mro__):
        if owner is cls or owner.__module__.startswith("cube_"):
            for key in filter(_is_public, _members(owner)):
                things.setdefault(f"{name}.{key}", _describe_member(cls, key))
    return things


def _members(cls):
    """Its methods and fields, and the attributes that its methods set."""
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    try:
        nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls))))
    except (OSError, TypeError):  # it is compiled, and so has a descriptor for each attribute
        nodes = []
    stores = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return [*vars(cls), *fields, *(node.attr for node in stores if getattr(node.value, "id", "") == "self")]


def _describe_member(cls, key):
    member = getattr(cls, key, None)
    if inspect.isfunction(member) or inspect.ismethod(member):
        return describe_function(member)
    is_field = key in getattr(cls, "__dataclass_fields__", ())
    is_constant = member is not None and isinstance(member, _PLAIN) and not is_field
    return {"value": spell(member)} if is_constant else {"callable": False}


def describe_function(function):
    returns = str(getattr(function, "__annotations__", {}).get("return"))
    is_async = inspect.iscoroutinefunction(function) or bool(re.match(r"[\w.]*Coroutine\[", returns))
    return {"async": is_async, **_signature(function)}


def _signature(function):
    try:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except ValueError:  # it is written in C, as is the constructor that most exceptions inherit
        return {}
    named = [p for p in parameters if p.kind not in _VARIADIC]
    return {
        "positional": [p.name for p in named if p.kind is not p.KEYWORD_ONLY],
        "keywords": sorted(_VARIADIC.get(p.kind, p.name) for p in parameters if p.kind is not p.POSITIONAL_ONLY),
        "required": sorted(p.name for p in named if p.default is p.empty),
        "defaults": {p.name: spell(p.default) for p in named if p.default is not p.empty},
    }


def spell(value):
    """The same text on every run, build and version of Python."""
    if isinstance(value, enum.Enum):
        return spell(value.value)
    if isinstance(value, frozenset):
        return f"{{{', '.join(sorted(map(spell, value)))}}}"
    if isinstance(value, tuple):
        return f"({', '.join(map(spell, value))})"
    if isinstance(value, Path):
        return repr(str(value))
    return "a function" if callable(value) else re.sub(r" at 0x\w+", "", repr(value))
