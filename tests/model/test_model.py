from collections import Counter
from functools import cache

import pytest

from cube_clients.scenarios.notation import read_cases
from cube_service.engine.auction import END_CAUSES
from model import allocation, comparison

SEEDS = range(100)
# These flows also have risk controls, busts, corrections and expiries.
EVENTFUL_SEEDS = [*range(100, 141), 182, 193]

ENDS = {
    "pillar": {
        "single": "timer halt close bound",
        "complex": "timer halt close bound leg_market",
        "coa": "timer halt close bound leg_market new_cube_order marketable",
    },
    "classic": {
        "single": "timer halt close bound new_cube_order response_passed guarantee_passed marketable all_or_none",
        "complex": "timer halt close bound new_cube_order response_passed guarantee_passed through_bound leg_market",
        "coa": "timer halt close bound leg_market new_cube_order marketable",
    },
}
CORNERS = [
    "coa holds its price against a CUBE Order",
    "coa holds its price against a cross",
    "coa trades a cent clear of a Customer",
    "coa takes the legs before a response",
    "early end without a market",
]
EVERYDAY = [
    "routed",
    "routing uses up the away size",
    "repriced",
    "a repriced order follows",
    "a complex order is cancelled instead of repriced",
    "an ISO trades through the away market",
    "refill",
    *[f"hidden contracts trade: {way}" for way in ("book", "cube", "legged", "opening")],
    "self-trade prevention cancels hidden contracts",
    "a stop is elected by a trade",
    "a stop is elected by a quote",
]
CLASSIC_CORNERS = [
    "resting all-or-none takes",
    "all-or-none works at the away price",
    "GTX works at the away price",
    "a quote's offer is placed before the end that its bid causes",
    "a complex auction ends before a later single-leg one",
    "nonconforming QCC refused",
]
EVENTS = [
    *[f"breach of {control}" for control in ("TRANSACTIONS", "VOLUME", "PERCENTAGE")],
    *[f"breach with {action}" for action in ("NOTIFY", "BLOCK", "CANCEL_AND_BLOCK")],
    *[f"rejected {code}" for code in (223, 224, 284, 285, 286)],
    *[f"cancelled {code}" for code in (246, 284, 285, 286)],
    "a fill leaves the rolling window",
    "a block is lifted",
    *[f"{change}: {kind}" for change in ("bust", "correction") for kind in ("single", "complex")],
    "a bust of a single-leg order takes a complex trade",
    "a corrected trade is busted",
    "a routed fill cannot be changed",
    "an expired series stays closed",
]
TRADES = {"single": "book cube cross opening", "complex": "book cube cross coa legged"}
REJECTS = "12 14 15 16 19 22 38 79 83 107 110 124 132 138 166 187 206 236 243 263 271 308 310 328 329"
CANCELS = "0 104 106 111 126 133 200 241 242 269 307"

check = cache(comparison.check)


@pytest.mark.parametrize("seed", [*SEEDS, *EVENTFUL_SEEDS])
@pytest.mark.system
def test_the_venue_agrees_with_the_model(seed):
    check(seed)


@pytest.mark.parametrize("rulebook", ENDS)
@pytest.mark.system
def test_the_flows_reach_every_end_every_kind_of_trade_and_the_main_codes(rulebook):
    wanted = [f"{kind} ends: {cause}" for kind, causes in ENDS[rulebook].items() for cause in causes.split()]
    wanted += [f"{kind} trade: {way}" for kind, ways in TRADES.items() for way in ways.split()]
    wanted += [f"rejected {code}" for code in REJECTS.split()] + [f"cancelled {code}" for code in CANCELS.split()]
    wanted += ["resting complex order legs in", "resting complex orders meet"]
    wanted += CORNERS + EVERYDAY + (CLASSIC_CORNERS if rulebook == "classic" else [])
    reached = sum(map(check, SEEDS), Counter())
    assert [what for what in wanted if not reached[f"{rulebook} {what}"]] == []


@pytest.mark.system
def test_the_flows_reach_the_risk_controls_busts_corrections_and_expiries():
    reached = sum(map(check, EVENTFUL_SEEDS), Counter())
    assert [what for what in EVENTS if not any(reached[f"{rulebook} {what}"] for rulebook in ENDS)] == []


def test_the_model_knows_every_cause_of_an_end():
    known = {cause for kinds in ENDS.values() for causes in kinds.values() for cause in causes.split()}
    assert known == set(END_CAUSES) - {"void"}  # only the operator voids an auction, after a failure


def test_a_difference_is_reported_as_a_short_case(monkeypatch):
    monkeypatch.setattr(allocation.Allocation, "stop", allocation.Allocation.auto_match)
    with pytest.raises(AssertionError, match="case flow") as failure:
        list(map(comparison.check, SEEDS))
    (case,) = read_cases(str(failure.value).split("\n\n")[1])
    assert 1 <= len(case.steps) <= 10
