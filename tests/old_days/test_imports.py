"""The writers run under release 0.1.0, which the tests do not have. So this holds their imports to what it had."""

import ast
from pathlib import Path

from old_days import RENAMED

TESTS = Path(__file__).parents[1]
# Before you add a name, run `python -m old_days --help` and `python -c "import old_days.live_days"` with that release.
IN_THE_RELEASE = {
    "cube_clients": {"Client", "Operator", "Side", "Subscriber", "TimeInForce"},
    "cube_clients.scenarios.notation": {"read_cases"},
    "cube_clients.scenarios.player": {"Player"},
    "cube_clients.scenarios.steps": {"Case"},
    "cube_protocol": {"gateway"},
    "cube_protocol.instructions": {"Instructions"},
    "cube_service.config": {"load_config"},
    "cube_service.scenarios.stage": {"stage"},
    "cube_service.server": {"run_venue"},
}


def imports_of(path):
    """Yields each module and name that the file imports as it loads, and follows those that are files of the tests."""
    for node in ast.parse(path.read_text()).body:
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            module, name = (alias.name, "") if isinstance(node, ast.Import) else (node.module, alias.name)
            yield module, name
            for dotted in module, f"{module}.{name}":
                if (file := TESTS / f"{dotted.replace('.', '/')}.py").is_file():
                    yield from imports_of(file)


def test_the_writers_import_only_what_the_release_has():
    found = {pair for writer in ("__main__.py", "live_days.py") for pair in imports_of(TESTS / "old_days" / writer)}
    ours = {(RENAMED.get(module, module), name) for module, name in found if module.startswith("cube_")}
    assert ours == {(module, name) for module, names in IN_THE_RELEASE.items() for name in names}
