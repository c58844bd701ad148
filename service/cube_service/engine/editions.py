"""The editions of the rules, by the names that the configuration gives them."""

from typing import Final

from cube_service.engine.classic import Classic
from cube_service.engine.pillar import Pillar
from cube_service.engine.rulebook import Rulebook

RULEBOOKS: Final[dict[str, type[Rulebook]]] = {"pillar": Pillar, "classic": Classic}
