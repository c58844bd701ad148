import asyncio
import os
import sys
from contextlib import suppress

from cube_clients.reference.initiator import Initiator
from cube_clients.reference.market_maker import MarketMaker
from cube_clients.reference.responder import Responder
from cube_clients.reference.subscriber import Listener

_ROLES: dict[str, type[Initiator | Responder | MarketMaker | Listener]] = {
    "initiator": Initiator,
    "responder": Responder,
    "market-maker": MarketMaker,
    "subscriber": Listener,
}

if os.environ.get("CUBE_ROLE") not in _ROLES:
    sys.exit("CUBE_ROLE names no role. Let certify start this client: cube certify --role initiator --reference")
try:
    with suppress(KeyboardInterrupt):
        asyncio.run(_ROLES[os.environ["CUBE_ROLE"]](os.environ).run())
except KeyError as error:
    if not str(error.args[0]).startswith("CUBE_"):
        raise
    sys.exit(f"{error.args[0]} is not set. Let certify start this client, with --reference")
except OSError as error:
    sys.exit(f"the reference client stopped: {error}")
