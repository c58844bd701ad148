from importlib.metadata import version

from cube_service.base import clock

VERSION = version("cube-auction")
BUILD = "interpreted" if clock.__file__.endswith(".py") else "compiled"
