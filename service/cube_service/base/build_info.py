from importlib.metadata import version

from cube_service.engine import engine

VERSION = version("cube-auction")
BUILD = "interpreted" if engine.__file__.endswith(".py") else "compiled"
