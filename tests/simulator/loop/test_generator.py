import numba
import numpy as np
import pytest
from scipy import stats

from simulator import Channel, Precoder
from simulator._loop import generator
from simulator._loop.lanes import LANES, as_reals, as_words, load, spread, store

from ..cases import all_samples


@numba.njit
def philox(counter, key, out):
    c0, c1, c2, c3 = spread(counter[0]), spread(counter[1]), spread(counter[2]), spread(counter[3])
    first, second = generator.philox(c0, c1, c2, c3, key[0], key[1])
    store(out, 0, as_reals(first))
    store(out, LANES, as_reals(second))


@numba.njit
def box_muller(words, out):
    for at in range(0, len(words), 2 * LANES):
        first, second = as_words(load(words, at)), as_words(load(words, at + LANES))
        real, imaginary = generator.box_muller(first, second, 1.0)
        store(out, at, real)
        store(out, at + LANES, imaginary)


# The known-answer vectors that the generator's authors publish with Random123.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5_E169C58D, 0xBC57AC4C_9B00DBD8)),
        ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D_41C83B0E, 0xA20BC7C6_6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09_94FDCCEB, 0x5001E420_24126EA1),
        ),
    ],
)
def test_philox_gives_the_known_answers(counter, key, expected):
    out = np.empty((2, LANES))
    philox(counter, key, out)
    assert out.view(np.uint64).tolist() == [[word] * LANES for word in expected]


def test_box_muller_matches_numpy_to_round_off_out_to_both_ends():
    words = np.random.default_rng(0).integers(0, 2**64, (3000, 2, LANES), dtype=np.uint64)
    shifts = np.arange(64, dtype=np.uint64)
    words[:64, 0] >>= shifts[:, None]
    words[64:128, 0] = ~words[:64, 0]
    out = np.empty(words.shape)
    box_muller(words.view(np.float64).ravel(), out.ravel())
    first, second = words[:, 0], words[:, 1]
    radius = np.sqrt(-np.log(((first >> 12) + 0.5) / 2**52)) * np.where(second & 1, -1, 1)
    angle = ((second >> 12) / 2**52 - 0.5) * np.pi / 2
    expected = radius * np.exp(1j * np.where(second & 2, np.pi / 2 - angle, angle))
    np.testing.assert_allclose(out[:, 0] + 1j * out[:, 1], expected, rtol=1e-14)


@pytest.fixture(scope="module")
def streams():
    """Two users' codewords and noise, of unit variance."""
    d, _, y = all_samples(Channel(np.zeros((2, 2))), [Precoder(1)] * 2, 500_000)
    return np.vstack(d + y)


def test_samples_are_circular_gaussian(streams):
    samples = streams.ravel()
    assert stats.kstest(abs(samples) ** 2, "expon").pvalue > 1e-4
    assert stats.kstest(np.angle(samples), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-4
    beyond = np.count_nonzero(abs(samples.real) > 4 / np.sqrt(2))
    assert stats.binomtest(beyond, len(samples), 2 * stats.norm.sf(4)).pvalue > 1e-4
    grid = np.histogram2d(np.exp(-(abs(samples) ** 2)), np.angle(samples), 32)[0]
    assert stats.chisquare(grid.ravel()).pvalue > 1e-4


def test_streams_symbols_and_seeds_are_uncorrelated(streams):
    count = streams.shape[1]
    other_seed = all_samples(Channel([[0]]), [Precoder(1)], count, seed=1)[0]
    rows = np.vstack(
        [streams, *other_seed, *(np.roll(streams[0], lag) for lag in (1, 8, 32, 1024))]
    )
    parts = np.vstack([rows.real, rows.imag, abs(rows) ** 2])
    assert abs(np.corrcoef(parts) - np.eye(len(parts))).max() < 5.5 / np.sqrt(count)


def test_the_sequence_does_not_repeat_after_four_billion_symbols():
    early, late = np.empty(2 * LANES), np.empty(2 * LANES)
    generator.draw_gaussian((1, 2, 0), 0, 0, 1.0, early, 0, LANES)
    generator.draw_gaussian((1, 2, 0), 0, 2**32, 1.0, late, 0, LANES)
    assert not np.isin(early, late).any()


@pytest.mark.parametrize(("modulation", "size"), [("qpsk", 4), ("16-QAM", 16), ("64qam", 64)])
def test_qam_codewords_are_uniform_with_unit_power(modulation, size):
    d = all_samples(Channel([[1]]), [Precoder(1)], 50_000, modulation=modulation)[0][0]
    points, counts = np.unique(d, return_counts=True)
    assert len(points) == size
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    assert stats.chisquare(counts).pvalue > 1e-4
