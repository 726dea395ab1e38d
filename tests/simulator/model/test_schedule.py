import copy
import pickle

import numpy as np
import pytest

from igsim import Channel, Schedule, Signal, Slot, error_rates, rate_terms, rates, simulate, solve

CHANNEL = Channel([[1, 9], [9, 1]])
SLOTS = [Slot(0.75, [Signal(3), Signal(0)]), Slot(0.25, [Signal(0), Signal(15)])]


def test_powers_and_rates_are_weighed_by_the_shares():
    schedule = Schedule(SLOTS)
    assert (schedule.users, schedule.slots) == (2, tuple(SLOTS))
    assert schedule.mean_power.tolist() == [2.25, 3.75]
    assert schedule.peak_power.tolist() == [3, 15]
    np.testing.assert_allclose(rates(CHANNEL, schedule), [0.75 * 2, 0.25 * 4])
    np.testing.assert_allclose(rate_terms(CHANNEL, schedule)[0], [1.5, 1])


def test_a_schedule_and_its_list_of_slots_send_the_same():
    ours, listed = (simulate(CHANNEL, given, 2000).rates for given in (Schedule(SLOTS), SLOTS))
    assert ours.equals(listed)
    ours, listed = (error_rates(CHANNEL, given, symbols=2000) for given in (Schedule(SLOTS), SLOTS))
    assert ours.equals(listed)


def test_it_is_an_immutable_value():
    schedule = Schedule(SLOTS)
    for twin in (pickle.loads(pickle.dumps(schedule)), copy.deepcopy(schedule)):
        assert (type(twin), twin, hash(twin)) == (Schedule, schedule, hash(schedule))
    with pytest.raises(AttributeError):
        schedule.slots = ()
    assert Schedule([Signal(1), Signal(2)]) == (Slot(1, [Signal(1), Signal(2)]),)


@pytest.mark.parametrize(
    ("slots", "cause"),
    [
        (SLOTS[:1], "sum to 1, not 0.75"),
        ([SLOTS[0], Slot(0.25, [Signal(1)])], "slot 1 has signals for"),
        ([SLOTS[0], Slot(0.25, [Signal(1), 2])], "user 1 must be a Signal"),
        (Signal(1), "one entry for each user"),
    ],
)
def test_bad_slots_are_refused(slots, cause):
    with pytest.raises(ValueError, match=cause):
        Schedule(slots)


def test_a_time_shared_designs_signals_keep_their_slots_or_warn():
    design = pickle.loads(pickle.dumps(solve(CHANNEL, 3, "tdma")))
    assert isinstance(design.slots, Schedule)
    assert design.signals[1].power == pytest.approx(3)
    np.testing.assert_allclose(rates(CHANNEL, design.signals), [1, 1])
    with pytest.warns(UserWarning, match="not sent at once"):
        list(design.signals)
