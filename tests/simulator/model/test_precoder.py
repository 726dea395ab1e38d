import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Precoder, Signal

from ..cases import assert_moments, assert_same_signal, gaussian, random_signal, reference_cases

BUILDERS = [Precoder.from_signal, Precoder.eigenbeams]


@pytest.mark.parametrize("build", BUILDERS)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(0, 10), st.integers(-20, 20))
def test_any_valid_pair_is_realised(build, seed, antennas, rank, exponent):
    signal = random_signal(np.random.default_rng(seed), antennas, rank, 10.0**exponent)
    assert_same_signal(build(signal).signal, signal)
    assert_same_signal(build(Signal(signal.covariance)).signal, Signal(signal.covariance))


@pytest.mark.parametrize("coefficients", [(1, 1, 0), (0.5, 0.5 + 1e-13), (1, 1), (1, 1 - 1e-13)])
def test_repeated_circularity_coefficients_are_realised(coefficients):
    for seed in range(20):
        a = gaussian(np.random.default_rng(seed), len(coefficients), len(coefficients))
        signal = Signal(a @ a.conj().T, a @ np.diag(coefficients) @ a.T)
        assert_same_signal(Precoder.from_signal(signal).signal, signal)


def test_the_reference_signals_are_realised():
    for _, signals, _ in reference_cases():
        for signal in signals:
            assert_same_signal(Precoder.from_signal(signal).signal, signal)


def test_a_proper_signal_gets_the_linear_principal_root():
    precoder = Precoder.from_signal(Signal([[5, 4j], [-4j, 5]]))
    np.testing.assert_allclose(precoder.b1, [[2, 1j], [-1j, 2]], atol=1e-14)
    assert not precoder.b2.any()


def test_statistics_are_those_of_the_output_for_a_circular_alphabet():
    rng = np.random.default_rng(0)
    precoder = Precoder(gaussian(rng, 3, 1), gaussian(rng, 3, 1))
    assert_moments(precoder.signal, precoder([1, 1j, -1, -1j]))


def test_a_real_stream_on_two_antennas():
    beam = np.array([[1], [1j]]) / np.sqrt(2)
    expected = Signal([[1, -1j], [1j, 1]], [[1, 1j], [1j, -1]])
    assert_same_signal(Precoder(beam, beam).signal, expected)


def test_eigenbeams_are_orthogonal_strongest_first_and_no_more_than_needed():
    precoder = Precoder.eigenbeams(random_signal(np.random.default_rng(0), 4, rank=3))
    columns = precoder.real_composite[:, [0, 2, 1, 3]]
    powers = (columns**2).sum(axis=0)
    assert precoder.streams == 2
    assert powers[0] > powers[1] > powers[2] > 1e-20 > powers[3]
    np.testing.assert_allclose(columns.T @ columns, np.diag(powers), atol=1e-14)


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="b2 has shape"):
        Precoder(np.eye(2), 1)
    with pytest.raises(ValueError, match=r"d must have shape \(2, symbols\)"):
        Precoder(np.eye(2))(np.ones((5, 2)))
    with pytest.raises(ValueError, match="must be a Signal"):
        Precoder.from_signal(np.eye(2))
