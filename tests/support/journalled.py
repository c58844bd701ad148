"""What a journal says was sent."""

from collections import Counter

from cube_protocol import gateway
from cube_service.journal.reading import reading
from cube_service.recovery.replay import replay
from cube_service.schema import commands


def journalled(folder):
    """The first day's outputs by name, and how often each request was taken."""
    outputs, requests = {}, Counter()
    with reading(folder / "data" / "journal-000001.bin") as read:
        for record, output in replay(read):
            requests[record.body] += record.kind == commands.REQUEST
            for name, data in output:
                outputs.setdefault(name, []).append(data)
    return outputs, requests


def reports(outputs, login):
    return [gateway.decode(frame[32:]) for frame in outputs.get(f"{login}.gt", [])]
