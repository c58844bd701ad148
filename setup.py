"""Compiles the hot path with mypyc. An editable install, or a compilation that fails, gets plain Python."""

import os
import shlex
import subprocess
import sys
import sysconfig
from glob import glob
from pathlib import Path

from setuptools import setup
from setuptools.command.build_ext import build_ext

# Each package is compiled whole, with the packages under it.
COMPILED = [
    "protocol/cube_protocol/_native",
    *(f"service/cube_service/{name}" for name in ("base", "journal", "engine", "core", "sequencer", "gateway", "net")),
    "service/cube_service/config/mapping",  # A mapping file may have a million rows.
    "service/cube_service/history/recording",  # It subclasses compiled classes, which interpreted code cannot.
]


def warn_interpreted(why: str) -> None:
    print(f"warning: {why}, so cube-auction will run interpreted, which is slower", file=sys.stderr)


def can_compile() -> bool:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    command = [*compiler, "-I", sysconfig.get_path("include"), "-x", "c", "-c", "-", "-o", os.devnull]
    try:
        return subprocess.run(command, input=b"#include <Python.h>\n", capture_output=True).returncode == 0
    except OSError:
        return False


def extensions() -> list[object]:
    if not {"bdist_wheel", "build_ext"} & set(sys.argv):  # metadata, an sdist or an editable install
        return []
    if not can_compile():
        warn_interpreted("this machine has no C compiler or no Python headers")
        return []
    paths = sorted(path for package in COMPILED for path in glob(f"{package}/**/[a-z]*.py", recursive=True))
    try:
        from mypyc.build import mypycify

        # The modules that these import are checked by the lint. Here their own dependencies may be missing.
        modules = mypycify(
            ["--follow-imports=silent", *paths], opt_level="2", debug_level="0", group_name="cube_auction"
        )
    except (Exception, SystemExit) as error:  # mypyc prints the errors of its type check, and exits
        warn_interpreted(f"mypyc failed with {error!r}")
        return []
    for module in modules:  # otherwise each function could be replaced at load time, and so none can be inlined
        module.extra_compile_args = [*module.extra_compile_args, "-fvisibility=hidden"]
    return modules


class BuildAllOrNothing(build_ext):
    """The compiled modules call each other directly, so a package cannot run with only some of them."""

    def run(self) -> None:
        try:
            super().run()
        except Exception as error:
            for module in Path(self.build_lib).rglob(f"*{sysconfig.get_config_var('EXT_SUFFIX')}"):
                module.unlink()  # also those that an earlier build left
            self.extensions = []
            warn_interpreted(f"the C compiler or the linker failed ({error})")


setup(ext_modules=extensions(), cmdclass={"build_ext": BuildAllOrNothing})
