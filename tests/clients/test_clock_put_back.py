"""A venue whose clock was ahead begins its next day at an earlier time than its last packets."""

import pytest

from cube_clients.arbiter import Arbiter
from cube_protocol import feed
from support.simulated import NOON, SECOND, Simulated, new_order


@pytest.mark.parametrize("back", [1800 * SECOND, 7200 * SECOND])
@pytest.mark.parametrize("is_greeted", [False, True])
def test_a_subscriber_goes_on_into_a_day_that_begins_earlier(back, is_greeted):
    heard = []
    arbiter, old, new = Arbiter(heard.append, True), Simulated(), Simulated(now=NOON + 3600 * SECOND - back)
    old.wait(3600 * SECOND)
    old.ask(new_order())
    new.ask(new_order(price="1.25"))
    old_day, new_day = ([feed.decode(data) for data in venue.packets["top"]] for venue in (old, new))
    for packet in [*old_day, old_day[0]]:
        arbiter.take(packet)
    if is_greeted:
        arbiter.greet(new_day[0].header)
    for packet in [*new_day, new_day[0]]:
        arbiter.take(packet)
    assert heard == [message for packet in old_day + new_day for message in packet.messages]
