"""Error rates over a schedule."""

import numpy as np
import pytest
from scipy import stats

from simulator import Channel, Signal, Slot, error_rates

Q = stats.norm.sf
ALONE = Channel([[1]])


def test_slots_count_by_their_shares_and_bits():
    slots = [Slot(0.9, [Signal(9)]), Slot(0.1, [Signal(0.5, 0.5)])]
    row = error_rates(ALONE, slots, symbols=100_000).iloc[0]
    parts = error_rates(ALONE, slots, symbols=100_000, per_stream=True)
    assert parts[["slot", "stream"]].to_numpy().tolist() == [[0, 0], [0, 1], [1, 0]]
    assert row.ber == pytest.approx(parts.ber @ [0.9, 0.9, 0.1] / 1.9)
    assert row.ber == pytest.approx((1.8 * Q(3) + 0.1 * Q(1)) / 1.9, rel=0.06)
    assert row.ser == pytest.approx(0.9 * (1 - (1 - Q(3)) ** 2) + 0.1 * Q(1), rel=0.06)
    assert row.gmi == pytest.approx(parts.gmi.sum())
    assert parts.gmi.tolist() == pytest.approx([0.9 * 0.9944, 0.9 * 0.9944, 0.1 * 0.4859], abs=3e-3)
    assert (row.bit_errors, row.bits) == (parts.bit_errors.sum(), parts.bits.sum())
    assert (row.sinr_db, row.bits_per_symbol) == pytest.approx((0, 1.9))


@pytest.mark.parametrize("errors", [None, 200])
def test_a_user_with_only_a_short_strong_slot_is_measured_well(errors):
    slots = [Slot(0.999, [Signal(4), Signal(0)]), Slot(0.001, [Signal(0), Signal(4000)])]
    table = error_rates(Channel([[1, 1], [1, 0.001**0.5]]), slots, symbols=100_000, errors=errors)
    assert table.bits_per_symbol.tolist() == pytest.approx([1.998, 0.002])
    assert (table.bit_errors >= 200).all()
    assert table.ber.tolist() == pytest.approx([Q(2)] * 2, rel=0.25)
    assert set(table.stop) == {"errors" if errors else "symbols"}


def test_limits_cover_after_an_early_stop():
    slots = [Slot(0.95, [Signal(9)]), Slot(0.05, [Signal(0.5)])]
    truth = 0.95 * Q(3) + 0.05 * Q(0.5**0.5)
    rows = [error_rates(ALONE, slots, seed=seed, errors=100).iloc[0] for seed in range(100)]
    assert np.mean([row.low <= truth <= row.high for row in rows]) >= 0.92
    assert np.mean([row.ber for row in rows]) == pytest.approx(truth, rel=0.03)
    assert max(row.high / row.low for row in rows) < 1.6


def test_slots_have_their_own_noise_and_one_symbol_each_will_do():
    twice = [Slot(0.5, [Signal(1)])] * 2
    table = error_rates(ALONE, twice, symbols=2000, per_stream=True)
    assert table.sinr_db_estimate.nunique() == 4
    assert (
        error_rates(ALONE, [Slot(0.01, [Signal(1)]), Slot(0.99, [Signal(1)])], symbols=2).bits[0]
        == 4
    )


def test_the_gmi_of_an_extension_is_per_channel_use():
    arguments = ALONE.extended(2), [Signal(1e4 * np.eye(2))], "16qam"
    assert error_rates(*arguments, symbols=100).gmi.tolist() == [4]
    assert error_rates(*arguments, symbols=100, per_stream=True).gmi.tolist() == [1] * 4
