import pytest

from install.versions import find_python, oldest

PYPROJECT = """
build-system.requires = ["mypy>=2.4,<2.5", "msgspec>=0.23"]
project.dependencies = ["msgspec>=0.23", "tzdata"]
project.optional-dependencies.nats = ["nats-py[nkeys]>=2.17"]
"""


def test_each_requirement_is_pinned_to_its_floor():
    assert oldest(PYPROJECT) == ["msgspec==0.23", "mypy==2.4", "nats-py[nkeys]==2.17", "tzdata"]


def test_a_requirement_whose_floor_is_unclear_is_not_passed_over():
    with pytest.raises(ValueError, match="cannot tell the lowest version of 'tzdata>2020'"):
        oldest(PYPROJECT.replace("tzdata", "tzdata>2020"))


def test_an_interpreter_is_found_behind_a_command_that_fails(tmp_path, monkeypatch):
    def command(folder, code):
        path = tmp_path / folder / "python3.13"
        path.parent.mkdir(parents=True)
        path.write_text(f"#!/bin/sh\nexit {code}\n")
        path.chmod(0o755)
        return path

    monkeypatch.setenv("PATH", str(command("shims", 127).parent))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path))
    monkeypatch.setenv("UV_PYTHON_INSTALL_DIR", str(tmp_path))
    assert find_python("3.13") is None
    installed = command("versions/3.13.2/bin", 0)
    assert find_python("3.13") == str(installed)
