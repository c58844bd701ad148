"""The journal on NATS JetStream. docs/replication.md says how it works. It needs the `nats` extra."""

from importlib.util import find_spec

from cube_service.base.text_files import SetupError


def require_extra() -> None:
    """Call it before importing any module here that speaks to NATS."""
    if find_spec("nats") is None:
        raise SetupError("journal.nats: the NATS client is not installed; install cube-auction with its [nats] extra")
