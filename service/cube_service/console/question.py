"""What the venue and its follower say to each other: a line of JSON each way."""

from typing import Annotated, Literal

import msgspec

from cube_clients.symbols import NAME_CHARACTERS_MAX


class Question(msgspec.Struct, forbid_unknown_fields=True):
    show: Literal["auctions", "books", "rejects", "sessions", "controls", "form"]
    filter: Annotated[str, msgspec.Meta(max_length=NAME_CHARACTERS_MAX)] = ""
    pick: Annotated[str, msgspec.Meta(pattern=r"^[0-9]{0,20}\Z")] = ""  # an auction's id, or an instrument's index


class Answer(msgspec.Struct):
    read_pct: int | None = None  # This is the share of the journal read, while catching up.
    fault: str = ""
    view: dict[str, object] | None = None
