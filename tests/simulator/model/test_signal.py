import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Signal

from ..cases import assert_same_signal, gaussian, random_signal


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 8), st.integers(-20, 20))
def test_forms_convert_both_ways(seed, antennas, rank, exponent):
    signal = random_signal(np.random.default_rng(seed), antennas, rank, 10.0**exponent)
    assert_same_signal(Signal.from_augmented(signal.augmented), signal)
    assert_same_signal(Signal.from_real_composite(signal.real_composite), signal)


def test_real_composite_is_the_covariance_of_real_and_imaginary_parts():
    x = gaussian(np.random.default_rng(0), 3, 4)
    parts = np.vstack([x.real, x.imag])
    np.testing.assert_allclose(Signal(x @ x.conj().T, x @ x.T).real_composite, parts @ parts.T)


def test_entropy_has_its_closed_form():
    assert Signal(3).entropy == pytest.approx(np.log2(np.pi * np.e * 3))
    assert Signal(3, 1.8j).entropy == pytest.approx(np.log2(np.pi * np.e * 3 * 0.8))
    assert Signal(3, 3j).entropy == Signal(0).entropy == -np.inf


def test_circularity_coefficients_survive_any_linear_map():
    a, coefficients = gaussian(np.random.default_rng(0), 3, 3), [1, 0.4, 0]
    signal = Signal(a @ a.conj().T, a @ np.diag(coefficients) @ a.T)
    np.testing.assert_allclose(signal.circularity_coefficients, coefficients, atol=1e-12)
    assert Signal(0).circularity_coefficients.tolist() == [0]


@pytest.mark.parametrize("unit", [1e-14, 1, 1e14])
@pytest.mark.parametrize(
    ("covariance", "pseudo", "cause"),
    [
        (1, 1.001, "exceeds the variance"),
        (0, 1, "exceeds the variance"),
        (-1, 0, "not positive semidefinite"),
        ([[1, 2], [2, 1]], np.zeros((2, 2)), "not positive semidefinite"),
        ([[1, 0], [0, 1]], [[0, 1.1], [1.1, 0]], "positive semidefinite pair"),
        ([[1, 0.5j], [0.5j, 1]], np.zeros((2, 2)), "not Hermitian"),
        (1 + 0.1j, 0, "not Hermitian"),
        (np.eye(2), [[0, 0.5], [-0.5, 0]], "not symmetric"),
        (np.nan, 0, "covariance holds NaN"),
        (1, np.nan, "pseudo_covariance holds NaN"),
        (np.eye(2), 0.5, "shape"),
        ([[1, 0]], 0, "square"),
        ([1, 2], 0, "2-D"),
    ],
)
def test_invalid_pairs_are_refused_in_any_unit(covariance, pseudo, cause, unit):
    with pytest.raises(ValueError, match=cause):
        Signal(np.multiply(covariance, unit), np.multiply(pseudo, unit))


def test_a_lone_zero_is_the_pseudo_covariance_of_any_proper_signal():
    assert Signal(np.eye(2), 0) == Signal(np.eye(2))


def test_single_precision_round_off_is_accepted():
    for seed in range(50):
        exact = random_signal(np.random.default_rng(seed), 3, rank=2)
        rounded = Signal(exact.covariance.astype("c8"), exact.pseudo_covariance.astype("c8"))
        assert_same_signal(rounded, exact, 1e-6)
        assert np.linalg.eigvalsh(rounded.augmented)[0] > -1e-14


def test_a_signal_is_a_value_of_its_own():
    covariance = np.array([[2, 1], [1, 2]])
    signal = Signal(covariance)
    covariance[0, 0] = 9
    assert signal == Signal([[2, 1], [1, 2]]) == pickle.loads(pickle.dumps(signal))
    assert signal != Signal(covariance)
    with pytest.raises(ValueError, match="read-only"):
        signal.covariance[0, 0] = 1


def test_forms_with_the_wrong_structure_are_refused():
    with pytest.raises(ValueError, match="must have the form"):
        Signal.from_augmented([[2, 0], [0, 1]])
    with pytest.raises(ValueError, match="must be real"):
        Signal.from_real_composite([[1, 0.5j], [-0.5j, 1]])
    with pytest.raises(ValueError, match="2M, 2M"):
        Signal.from_real_composite(np.eye(3))
