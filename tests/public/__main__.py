"""`python -m public FILE` writes the description. docs/internals/contributing.md says when to record a new one."""

import argparse
import asyncio
import json
import tempfile
from pathlib import Path

import public
from public import commands, deployment, names, plugin, serving, settings


def describe(folder, with_imported):
    return {
        **commands.describe(),
        **commands.certification_variables(folder),
        **settings.describe(),
        **asyncio.run(serving.describe(folder)),
        **deployment.describe(),
        **plugin.describe(folder),
        **names.describe(with_imported),
    }


def main():
    parser = argparse.ArgumentParser(prog="python -m public", description=public.__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--with-imported", action="store_true", help="also list the names that a module only imports")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="cube-public-") as folder:
        things = describe(Path(folder), options.with_imported)
    lines = [f"{json.dumps(name)}: {json.dumps(facts, sort_keys=True)}" for name, facts in sorted(things.items())]
    options.file.write_text("{\n" + ",\n".join(lines) + "\n}\n")  # one thing a line, so that a diff can be read


main()
