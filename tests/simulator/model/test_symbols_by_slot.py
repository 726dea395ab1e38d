import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import Schedule, Signal, Slot
from simulator._model.schedule import symbols_by_slot


def counts(shares, *arguments):
    return symbols_by_slot(Schedule([Slot(share, [Signal(1)]) for share in shares]), *arguments)


def test_long_slots_follow_their_shares_and_a_short_one_gets_a_quarter_of_an_even_split():
    assert counts([0.25, 0.75], 1000) == [250, 750]
    assert counts([0.6, 1e-12, 0.4], 1200) == [660, 100, 440]
    assert counts([0.6, 1e-12, 0.4], 1200, 500) == [500, 500, 500]


@settings(derandomize=True, max_examples=100)
@given(
    st.lists(st.integers(-9, 0), min_size=1, max_size=9), st.integers(1, 999), st.integers(1, 99)
)
def test_every_slot_has_enough_and_none_is_wasted(exponents, symbols, least):
    weights = 3.0 ** np.array(exponents)
    found = counts(weights / weights.sum(), symbols, least)
    assert min(found) >= max(least, symbols // (4 * len(found)))
    assert sum(found) == max(symbols, least * len(found))
