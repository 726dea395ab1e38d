import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Channel, Signal, Slot, rate_terms, rates

from ..cases import augmented_rates, reference_cases, unequal_link


@pytest.mark.parametrize(("channel", "signals", "expected"), list(reference_cases()))
def test_reference_rates(channel, signals, expected):
    np.testing.assert_allclose(rates(channel, signals), expected, rtol=0, atol=1e-6)


@given(st.integers(0, 10**6), st.integers(-12, 12))
def test_rates_follow_the_augmented_formula_in_any_unit(seed, exponent):
    channel, signals = unequal_link(seed)
    links = [[channel[k, j] * 10.0**exponent for j in range(3)] for k in range(3)]
    scaled = Channel(links, channel.noise * 100.0**exponent)
    np.testing.assert_allclose(
        rates(scaled, signals), augmented_rates(channel, signals), atol=1e-10
    )


def test_terms_follow_the_single_antenna_formula():
    h, signals = np.array([[1 + 1j, 0.5j], [0.7, 2]]), [Signal(4, 3j), Signal(2, -1)]
    c_s, p_s = 0.25 * 2 + 1, h[0, 1] ** 2 * -1
    c_y, p_y = c_s + 2 * 4, p_s + h[0, 0] ** 2 * 3j
    proper, improper = rate_terms(Channel(h), signals)
    assert proper[0] == pytest.approx(np.log2(c_y / c_s))
    ratio = (1 - abs(p_y / c_y) ** 2) / (1 - abs(p_s / c_s) ** 2)
    assert improper[0] == pytest.approx(np.log2(ratio) / 2)


def test_a_silent_user_has_no_rate_and_does_no_harm():
    assert rates(Channel([[1, 5], [5, 1]]), [Signal(7), Signal(0)]) == pytest.approx([3, 0])


def test_a_combiner_keeps_one_real_dimension():
    found = rates(Channel([[1]]), [Signal(4, 4)], combiners=[[np.exp(1j * np.pi / 3)]])
    assert found == pytest.approx([np.log2(1 + 8 * 0.25) / 2])


def test_rates_far_beyond_the_working_range_come_with_a_warning():
    with pytest.warns(UserWarning, match="user 0 receives 150 dB"):
        rates(Channel([[1]]), [Signal(1e15, 1e15j)])


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ([Signal(1)], "1 entries"),
        ([Signal(1), Signal(np.eye(2))], "signal of user 1 is for 2 antennas"),
        ([Signal(1), 1], "signal of user 1 must be a Signal"),
        (Signal(1), "must be a list"),
        ([Slot(0.4, [Signal(1)] * 2)] * 2, "must sum to 1"),
    ],
)
def test_signals_that_do_not_fit_are_refused(signals, cause):
    with pytest.raises(ValueError, match=cause):
        rates(Channel(np.eye(2)), signals)
