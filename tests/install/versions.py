"""Which versions to try."""

import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

_REQUIREMENT = re.compile(r"(?P<name>[\w.-]+)(?P<extras>\[[\w,-]+\])?(?:>=(?P<floor>[\d.]+)(?:,<[\d.]+)?)?")


def oldest(pyproject):
    """Pins each requirement of the package, of its extras and of its build to the lowest version that it allows."""
    settings = tomllib.loads(pyproject)
    extras = settings["project"].get("optional-dependencies", {}).values()
    groups = [settings["project"]["dependencies"], *extras, settings["build-system"]["requires"]]
    return sorted({_lowest(requirement) for group in groups for requirement in group})


def _lowest(requirement):
    parts = _REQUIREMENT.fullmatch(requirement)
    if parts is None:
        raise ValueError(
            f"pyproject.toml: cannot tell the lowest version of {requirement!r}; write it as NAME>=VERSION"
        )
    return f"{parts['name']}{parts['extras'] or ''}=={parts['floor']}" if parts["floor"] else requirement


def find_python(version):
    """Looks on the path, and where pyenv and uv keep their interpreters. Returns None if there is none."""
    name = f"python{version}"
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv") / "versions"
    uv = Path(os.environ.get("UV_PYTHON_INSTALL_DIR") or Path.home() / ".local/share/uv/python")
    found = [shutil.which(name), *pyenv.glob(f"{version}.*/bin/{name}"), *uv.glob(f"cpython-{version}.*/bin/{name}")]
    for python in filter(None, found):
        # pyenv puts a command on the path that fails unless its version is the selected one.
        if subprocess.run([python, "--version"], capture_output=True, timeout=60).returncode == 0:
            return str(python)
    return None
