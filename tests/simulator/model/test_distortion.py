"""Distortion in the rate formula, against complex augmented matrices in plain NumPy."""

import numpy as np
import pytest

from simulator import Channel, Impairments, IQImbalance, Signal, Slot, rates

from ..cases import assert_same_signal, gaussian, random_channel, random_signal, unequal_link

MIXERS = [IQImbalance(-2, 9), None, IQImbalance(1, -5)]
TRANSMIT, RECEIVE = (0.1, 0.3, 0), (0.2, 0, 0.15)


def augmented(linear, conjugate=0):
    conjugate = conjugate + 0 * linear
    return np.block([[linear, conjugate], [conjugate.conj(), linear.conj()]])


def mixing(mixer, antennas):
    mu, nu = mixer.coefficients if mixer else (1, 0)
    return augmented(mu * np.eye(antennas), nu * np.eye(antennas))


def plain_rates(channel, signals, transmit, receive, combiners):
    maps = [mixing(m, s.antennas) for m, s in zip(transmit, signals, strict=True)]
    sent = [t @ s.augmented @ t.conj().T for t, s in zip(maps, signals, strict=True)]
    result = []
    for k, antennas in enumerate(channel.receive_antennas):
        links = [augmented(channel[k, j]) for j in range(3)]
        arriving = sum(
            h @ (q + evm**2 * np.diag(q.diagonal())) @ h.conj().T
            for h, q, evm in zip(links, sent, TRANSMIT, strict=True)
        )
        total = arriving + np.diag(RECEIVE[k] ** 2 * arriving.diagonal() + channel.noise[k])
        kept = mixing(receive[k], antennas)
        if combiners[k] is not None:
            kept = np.hstack([combiners[k].conj().T, combiners[k].T]) @ kept
        parts = total, total - links[k] @ sent[k] @ links[k].conj().T
        both, rest = (np.linalg.slogdet(kept @ part @ kept.conj().T)[1] for part in parts)
        result.append((both - rest) / (2 * np.log(2) * channel.uses))
    return result


@pytest.mark.parametrize("uses", [1, 2])
@pytest.mark.parametrize("precompensate", [False, True])
def test_distortion_joins_mixers_combiners_and_extensions(uses, precompensate):
    rng = np.random.default_rng(0)
    channel = random_channel(rng, (1, 3, 2), (2, 1, 3), noise=(0.5, 1, 2)).extended(uses)
    signals = [random_signal(rng, m, m, 100) for m in channel.transmit_antennas]
    combiners = [gaussian(rng, 2 * uses, 2), None, gaussian(rng, 3 * uses, 1)]
    hardware = Impairments(MIXERS, MIXERS[::-1], precompensate, TRANSMIT, RECEIVE)
    transmit = [None] * 3 if precompensate else MIXERS
    np.testing.assert_allclose(
        rates(channel, signals, combiners=combiners, impairments=hardware),
        plain_rates(channel, signals, transmit, MIXERS[::-1], combiners),
    )


def test_a_short_slot_is_distorted_by_its_own_power():
    slots = [Slot(0.01, [Signal(1000)]), Slot(0.99, [Signal(0)])]
    found = rates(Channel([[2]], 3), slots, impairments=Impairments(None, None, False, 0.1, 0.2))
    assert found == pytest.approx(0.01 * np.log2(1 + 4000 / (40 + 0.04 * 4040 + 3)))


def test_the_radiated_signals_are_those_after_the_mixers():
    _, signals = unequal_link()
    slots = [Slot(0.3, signals), Slot(0.7, [Signal(s.covariance) for s in signals])]
    found = Impairments(MIXERS, transmit_evm=0.5).radiated(slots)
    for slot, given in zip(found, slots, strict=True):
        assert slot.share == given.share
        for mixer, after, before in zip(MIXERS, slot.signals, given.signals, strict=True):
            t = mixing(mixer, before.antennas)
            assert_same_signal(after, Signal.from_augmented(t @ before.augmented @ t.conj().T))
    assert Impairments(MIXERS, precompensate=True).radiated(slots) == tuple(slots)


def test_impairments_are_values():
    assert {Impairments(transmit_evm=np.array([[0.1, 0]]))} == {Impairments(transmit_evm=[0.1, 0])}


@pytest.mark.parametrize(
    ("evm", "cause"),
    [
        (15, "0.1 is 10 %"),
        (-20, "or -20 dB"),
        (np.nan, "from 0 to 1"),
        (0.1j, "one real number"),
        ([], "one real number"),
        (np.zeros((2, 2)), "one real number"),
        ("low", "must hold numbers"),
        ([0.1] * 3, "one for each of the 2 users"),
    ],
)
def test_bad_evms_are_refused(evm, cause):
    with pytest.raises(ValueError, match=f"receive_evm.*{cause}"):
        rates(Channel(np.eye(2)), [Signal(1)] * 2, impairments=Impairments(receive_evm=evm))
