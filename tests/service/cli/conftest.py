from contextlib import ExitStack

import pytest

from cube_service.tools.pytest_plugin.venues import Launcher
from support.shell import Shell


@pytest.fixture(scope="session")
def launcher():
    with Launcher() as launcher:
        yield launcher


@pytest.fixture
def shell_for(launcher, tmp_path_factory):
    with ExitStack() as stack:
        yield lambda config="": Shell(stack.enter_context(launcher.venue(tmp_path_factory.mktemp("venue"), config)))


@pytest.fixture
def sh(shell_for):
    return shell_for()
