import numpy as np
import pytest
from scipy import stats

from simulator import Signal, verify
from simulator._verification.batches import batches_of
from simulator._verification.information import _independent, jackknifed_information

from .signals import composite, noise, tone


def bits(z):
    covariance = np.cov(z)
    determinants = [np.linalg.det(c) for c in (covariance[:2, :2], covariance[2:, 2:], covariance)]
    return np.log2(determinants[0] * determinants[1] / determinants[2]) / 2


def test_the_jackknife_is_that_for_unequal_groups():
    """In the form with pseudo-values."""
    z = np.random.default_rng(0).normal(size=(3, 3)) @ noise(3, 1000).real
    z -= z.mean(axis=1, keepdims=True)
    groups = np.split(np.arange(1000), range(48, 1000, 48))

    def information(part):
        c = part @ part.T
        return np.log2(np.linalg.det(c[:2, :2]) * c[2, 2] / np.linalg.det(c)) / 2

    h = np.array([1000 / len(group) for group in groups])
    pseudo = h * bits(z) - (h - 1) * [information(np.delete(z, group, 1)) for group in groups]
    estimate, freedom = np.sum(pseudo / h), 1 / np.sum(h**-2) - 1
    error = np.sqrt(np.sum((pseudo - estimate) ** 2 / (h - 1) / h))
    low, high = stats.t.interval(0.95, freedom, estimate, error)
    found = jackknifed_information(batches_of(z + 2).merged(12), 2)
    np.testing.assert_allclose(found, [estimate, low, high, error, freedom], rtol=1e-6)


@pytest.mark.parametrize(
    ("rows", "echo", "batches"), [(2, 0, 256), (2, 20, 52), (2, 41, 24), (2, 100, 16), (32, 0, 128)]
)
def test_a_batch_holds_eight_spans(rows, echo, batches):
    z = noise(rows, 8192).real
    assert len(_independent(batches_of(z + np.roll(z, echo, axis=1) + 9)).counts) == batches


@pytest.mark.parametrize(("echo", "batches"), [(500, 128), (520, 16)])
def test_correlation_that_may_go_on_gets_the_longest_batches(echo, batches):
    z = noise(1, 2**19).real
    assert len(_independent(batches_of(z + np.roll(z, echo))).counts) == batches


def test_sixteen_batches_are_always_left():
    assert len(_independent(batches_of(tone(200).real[None])).counts) == 17


@pytest.mark.parametrize(("weak", "counts"), [(1.6e-12, True), (0.6e-12, False)])
def test_round_off_is_a_share_of_the_strongest_direction(weak, counts):
    a, b, w = np.sign(noise(3, 1000).real)
    z = np.array([a + np.sqrt(weak) * b, a - np.sqrt(weak) * b, b + w])
    found = jackknifed_information(batches_of(z).merged(16), 2)
    assert found.estimate == pytest.approx(0.5 * counts, abs=0.1)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_a_weak_stream_well_above_its_noise_counts(mixed, unit):
    powers = np.array([1e10, 50] if mixed else [1e12, 0.5])
    axes = np.array([[0.6, 0.8], [-0.8, 0.6]]) if mixed else np.eye(2)
    x = axes @ (np.sqrt(powers)[:, None] * noise(2, 1000))
    z = np.vstack([unit * composite(x), composite(x + noise(2, 1000, seed=1)) / unit])
    found = jackknifed_information(batches_of(z).merged(16), 4)
    assert found.estimate == pytest.approx(np.log2(1 + powers).sum(), abs=0.3)


@pytest.mark.parametrize(("step", "streams"), [(0, 2), (0.19, 2), (0.21, 1), (7, 0)])
def test_a_direction_within_the_rounding_error_does_not_count(step, streams):
    x = np.array([[3], [0.1]]) * np.sign(composite(noise(1, 1000)))
    z = np.vstack([x, np.sign(x) + composite(noise(1, 1000, seed=1))])
    found = jackknifed_information(batches_of(z).merged(16), 2, step)
    assert found.estimate == pytest.approx(streams * np.log2(3) / 2, abs=0.12)


def test_silence_and_a_noiseless_link():
    x, silence = composite(noise(1, 300)), np.zeros((2, 300))
    for parts in ([x, silence], [silence, x], [x, silence + 0.1]):
        assert jackknifed_information(batches_of(np.vstack(parts)), 2) == (0, 0, 0, 0, np.inf)
    noiseless = jackknifed_information(batches_of(np.vstack([x, 2 * x])), 2)
    assert noiseless == (np.inf, np.inf, np.inf, 0, np.inf)


def test_verify_counts_every_antenna():
    x = noise(2, 2000)
    outcome = verify(x, Signal(np.eye(2)), received=x + noise(2, 2000, seed=1))
    assert outcome.mutual_information == pytest.approx(2, abs=0.1)


def test_verify_reports_it():
    x = (1 + 1j) * noise(1, 1000).real + 0.01 * tone(1000)
    y = noise(1, 1000, seed=1) + 3 * x
    outcome = verify(x, Signal(1, 1j), received=y)
    low, high = outcome.mutual_information_interval
    assert outcome.mutual_information == pytest.approx(
        bits(np.vstack([composite(x), composite(y)])), abs=0.01
    )
    assert outcome.mutual_information == pytest.approx((low + high) / 2)
    assert f"information: {outcome.mutual_information:.4f} bit a sample" in str(outcome)
    assert np.isnan(verify(x, Signal(1)).mutual_information_interval).all()
