"""Finds and reads scenario files."""

from pathlib import Path

from cube_clients.scenarios import LIBRARY
from cube_clients.scenarios.notation import NotationError, read_cases
from cube_clients.scenarios.steps import Case
from cube_service.base.errors import SetupError
from cube_service.base.text_files import read_text


def load_cases(paths: list[Path]) -> list[tuple[Path, Case]]:
    """A folder stands for the `.cases` files under it, and no path for the library. Raises `SetupError` with the
    mistakes of all the files."""
    cases: list[tuple[Path, Case]] = []
    mistakes: list[str] = []
    for path in paths or [LIBRARY]:
        files = sorted(p for p in path.rglob("*") if p.suffix.lower() == ".cases") if path.is_dir() else [path]
        if not files:
            mistakes.append(f"{path}: the folder has no .cases file")
        for file in files:
            try:
                found = read_cases(read_text(file))
            except NotationError as error:
                mistakes += [f"{file} {line}" for line in str(error).split("\n")]
            except SetupError as error:
                mistakes.append(str(error))
            else:
                cases += [(file, case) for case in found]
                if not found:
                    mistakes.append(f"{file}: the file has no case; start one with: case TITLE")
    if mistakes:
        raise SetupError("\n".join(mistakes))
    return cases
