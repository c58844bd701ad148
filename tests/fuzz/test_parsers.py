"""Keeps the fuzzed parsers so: each takes its samples with any bytes changed, put in or cut out."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fuzz.targets import TARGETS

edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), max_size=4)


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 99), edits, st.booleans())
def test_it_parses_or_refuses_and_always_ends(name, choice, changes, in_place):
    target, samples = TARGETS[name]
    data = bytearray(samples[choice % len(samples)])
    for where, cut, new in changes:
        at = int(where * len(data))
        data[at : at + (len(new) if in_place else cut)] = new
    target(bytes(data))
