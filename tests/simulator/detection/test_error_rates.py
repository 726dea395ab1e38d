import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from simulator import Channel, Impairments, IQImbalance, Precoder, Signal, Slot, error_rates, rates

from ..cases import all_samples, unequal_link

Q = stats.norm.sf
ALONE = Channel([[0.6 + 0.8j]])


def assert_near(row, expected, name="ber"):
    low, high = (row.low, row.high) if name == "ber" else (row.ser_low, row.ser_high)
    assert abs(row[name] - expected) < 1.1 * (high - low)  # over four standard errors


# Gray-coded bit error rates, as weights of Q(x), Q(3 x), Q(5 x), ...
@pytest.mark.parametrize(
    ("modulation", "size", "weights"),
    [
        ("qpsk", 4, [1]),
        ("16qam", 16, np.array([3, 2, -1]) / 4),
        ("64qam", 64, np.array([7, 6, -1, 0, 1, 0, -1]) / 12),
    ],
)
@pytest.mark.parametrize("x", [0.3, 1.5, 3])
def test_closed_forms_without_interference(modulation, size, weights, x):
    snr = x**2 * (size - 1) / 3
    row = error_rates(ALONE, [Signal(snr)], modulation, symbols=300_000).iloc[0]
    assert_near(row, np.dot(weights, Q(x * (2 * np.arange(len(weights)) + 1))))
    assert_near(row, 1 - (1 - 2 * (1 - size**-0.5) * Q(x)) ** 2, "ser")
    assert (row.bits_per_symbol, row.streams) == (np.log2(size), 2)
    assert row.sinr_db == pytest.approx(10 * np.log10(snr))


def test_aligned_interference_costs_nothing():
    table = error_rates(Channel([[1, 30j], [30j, 1]]), [Signal(2, 2)] * 2, "qpsk")
    for _, row in table.iterrows():
        assert_near(row, Q(2))
        assert row.bits_per_symbol == 1


def test_the_widely_linear_receiver_beats_the_linear_one_on_improper_interference():
    channel, signals = Channel([[1, 3 + 3j], [3 + 3j, 1]]), [Signal(8, 8)] * 2
    wide, linear = (error_rates(channel, signals, receiver=r) for r in ("widely-linear", "linear"))
    assert (wide.high < 0.004).all()
    assert (linear.low > 0.4).all()


def test_the_receivers_agree_on_proper_signals():
    channel, signals = unequal_link()
    proper = [Signal(signal.covariance) for signal in signals]
    tables = [error_rates(channel, proper, "16qam", r, 5000) for r in ("widely-linear", "linear")]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("impairments", [None, Impairments(IQImbalance(2, 9), IQImbalance(1, -5))])
@pytest.mark.parametrize("receiver", ["widely-linear", "linear"])
def test_numpy_counts_the_same_errors_on_the_same_samples(receiver, impairments):
    """With a receiver that is trained by least squares on the samples themselves."""
    channel, signals = unequal_link()
    n, precoders = 100_000, [Precoder.eigenbeams(signal) for signal in signals]
    d, _, y = all_samples(channel, precoders, n, modulation="16qam", impairments=impairments)
    arguments = channel, signals, "16qam", receiver, n
    table = error_rates(*arguments, impairments=impairments, per_stream=True)
    assert table.groupby("user").size().tolist() == [2, 3, 4]
    for row in table.itertuples():
        symbol = d[row.user][row.stream // 2] * (-1j) ** (row.stream % 2) * np.sqrt(10)
        sent, z = symbol.real, y[row.user]
        if receiver == "widely-linear":
            symbol, z = sent + 0j, np.vstack([z, z.conj()])
        elif row.user == 0:  # one antenna's two streams are the unequal axes of one symbol
            beam = precoders[0]([[1j**row.stream]])[0, 0]
            symbol = precoders[0](d[0])[0] / beam * np.sqrt(10)
        elif row.user == 1:  # three real streams on unrelated beams
            symbol = sent + 0j
        estimate = np.linalg.lstsq(z.T, symbol)[0] @ z
        estimate = (estimate * np.vdot(symbol, symbol) / np.vdot(symbol, estimate)).real
        sinr = 5 / np.mean((estimate - sent) ** 2)
        assert 10 ** (row.sinr_db / 10) == pytest.approx(sinr, rel=5 * np.sqrt((2 + 4 / sinr) / n))
        assert row.sinr_db_estimate == pytest.approx(row.sinr_db, abs=0.1)
        wrong = np.mean((estimate > 0) != (sent > 0)) + np.mean(
            (abs(estimate) > 2) != (abs(sent) > 2)
        )
        assert row.ber == pytest.approx(wrong / 2, abs=0.003)


def test_gmi_matches_numpy_where_the_interference_is_not_gaussian():
    channel, signals, n = Channel([[1, 0.35], [0, 1]]), [Signal(60, 60)] * 2, 100_000
    d, _, y = all_samples(channel, [Precoder.eigenbeams(signals[0])] * 2, n, modulation="16qam")
    points, sent = np.array([-3, -1, 1, 3]) * np.sqrt(12), d[0][0].real * np.sqrt(120)
    metrics = -((y[0][0].real[:, None] - points) ** 2) / (2 * (0.35**2 * 60 + 0.5))
    signed = []
    for bit in (lambda a: a > 0, lambda a: abs(a) > 7):
        one, zero = (special.logsumexp(metrics[:, m], axis=1) for m in (bit(points), ~bit(points)))
        signed.append(np.where(bit(sent), one - zero, zero - one))
    best = optimize.minimize_scalar(lambda s: np.logaddexp(0, -s * np.array(signed)).sum() / n)
    gmi = error_rates(channel, signals, "16qam", symbols=n).gmi[0]
    assert gmi == pytest.approx(2 - best.fun / np.log(2), abs=2e-4)


def test_gmi_of_bpsk_has_its_textbook_value_and_stays_below_the_gaussian_rate():
    row = error_rates(ALONE, [Signal(0.5 * 10**0.0187, 0.5 * 10**0.0187)]).iloc[0]
    assert row.gmi == pytest.approx(0.5, abs=0.004)  # rate 1/2 needs Eb/N0 = 0.187 dB
    assert row.gmi < row.rate
    assert error_rates(ALONE, [Signal(1e8)], "64qam", symbols=1000).gmi[0] == pytest.approx(6)


def test_intervals_cover_when_a_symbols_bits_fail_together():
    channel = Channel([[1, 3 + 3j], [0, 1]])
    signals = [Signal(100), Signal(20, 20)]
    truth = error_rates(channel, signals, "16qam", "linear", 4 * 10**6, seed=999).ber[0]
    rows = [error_rates(channel, signals, "16qam", "linear", 500, s).iloc[0] for s in range(300)]
    assert 0.92 < np.mean([row.low <= truth <= row.high for row in rows]) < 0.995


def test_the_run_says_why_it_stopped_whatever_the_threads():
    channel, signals = unequal_link()
    one, two = (error_rates(channel, signals, errors=30_000, threads=count) for count in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert set(one.stop) == {"errors"}
    assert 30_000 <= one.bit_errors.min() < 40_000
    same_length = error_rates(channel, signals, symbols=one.symbols[0])
    assert same_length.bit_errors.tolist() == one.bit_errors.tolist()
    assert set(same_length.stop) == {"symbols"}


def test_no_errors_give_an_upper_limit():
    row = error_rates(ALONE, [Signal(100, 100)], symbols=10_000, errors=10).iloc[0]
    assert (row.ber, row.low, row.stop) == (0, 0, "symbols")
    assert row.high == pytest.approx(1 - 0.025 ** (1 / 10_000))


def test_silent_and_unheard_users():
    table = error_rates(Channel([[0, 1], [1, 1]]), [Signal(1), Signal(0)], "16qam", errors=10**4)
    assert_near(table.iloc[0], 0.5)
    assert (table.gmi[0], table.sinr_db[0]) == (0, -np.inf)
    assert np.isnan(table.ber[1])
    assert (table.stop[1], table.bits_per_symbol[1]) == ("silent", 0)


def test_slots_and_extensions_count_bits_per_channel_use():
    on, off = Signal(4), Signal(0)
    slots = [Slot(0.25, [on, off]), Slot(0.75, [off, on])]
    table = error_rates(Channel(np.ones((2, 2))), slots)
    assert table.bits_per_symbol.tolist() == [0.5, 1.5]
    assert table.symbols.tolist() == [250_000, 750_000]
    assert_near(table.iloc[0], Q(2))
    row = error_rates(ALONE.extended(3), [Signal(4 * np.eye(3))]).iloc[0]
    assert (row.bits_per_symbol, row.rate) == (2, pytest.approx(rates(ALONE, [on])[0]))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"modulation": "qpks"}, "Did you mean 'qpsk'"),
        ({"receiver": "widely linaer"}, "Did you mean 'widely-linear'"),
        ({"errors": 0}, "errors must be at least 1"),
        ({"symbols": 0}, "symbols must be at least 1"),
    ],
)
def test_bad_arguments_are_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        error_rates(ALONE, [Signal(1)], **keywords)


def gray_labels(axes):
    """Of the nearest amplitudes of unit-power 64-QAM."""
    return np.array([0, 1, 3, 2, 6, 7, 5, 4])[np.digitize(axes * np.sqrt(42), range(-6, 7, 2))]


def test_every_count_is_that_of_the_samples():
    channel, n = Channel([[1, 0.2], [0.1j, 1]]), 3001
    signals = [Signal(30), Signal(8, 8)]
    precoders = [Precoder.eigenbeams(signal) for signal in signals]
    d, _, y = all_samples(channel, precoders, n, modulation="64qam")
    # User 1 gets a real signal in circular interference, so the real part is its best estimate.
    sent, estimates = d[1].real, y[1].real / 4
    wrong = np.bitwise_count(gray_labels(sent) ^ gray_labels(estimates)).astype(int)
    for per_stream in (False, True):
        row = error_rates(channel, signals, "64qam", symbols=n, per_stream=per_stream).iloc[-1]
        assert (row.bit_errors, row.symbol_errors) == (wrong.sum(), np.count_nonzero(wrong))
        assert (row.bits, row.symbols, row.user) == (3 * n, n, 1)
    measured = 0.5 / np.mean((estimates - sent) ** 2)
    assert row.sinr_db_estimate == pytest.approx(10 * np.log10(measured))


def test_the_limits_follow_the_spread_of_a_symbols_wrong_bits():
    """The interferer's outer amplitudes hit both axes at once, and its inner ones neither."""
    channel, n = Channel([[1, 1 + 1j], [0, 1]]), 20_000
    signals = [Signal(1000), Signal(20, 20)]
    precoders = [Precoder.eigenbeams(signal) for signal in signals]
    d, _, y = all_samples(channel, precoders, n, modulation="64qam")
    sent, found = (gray_labels(np.vstack([z.real, z.imag])) for z in (d[0], y[0] / np.sqrt(1000)))
    wrong = np.bitwise_count(sent ^ found).astype(int).sum(axis=0)
    row = error_rates(channel, signals, "64qam", "linear", n).iloc[0]
    assert (row.bit_errors, row.symbol_errors) == (wrong.sum(), np.count_nonzero(wrong))
    assert wrong.var() > 1.06 * 6 * row.ber * (1 - row.ber)
    assert row.high - row.low == pytest.approx(2 * 1.96 * wrong.std() / 6 / np.sqrt(n), rel=0.01)


def test_the_stopping_rule_is_first_asked_after_1024_symbols():
    assert error_rates(ALONE, [Signal(1)], errors=1).symbols[0] == 1024


def test_a_stream_below_a_millionth_of_the_strongest_carries_no_data():
    for weak, count in [(1.1e-6, 2), (0.9e-6, 1)]:
        signals = [Signal(50 * (1 + weak), 50 * (1 - weak))]
        assert error_rates(ALONE, signals, symbols=1).streams[0] == count


def test_by_default_a_million_symbols_of_qpsk_are_sent_with_seed_zero():
    given = error_rates(ALONE, [Signal(1, 1)], "qpsk", "widely-linear", 10**6, 0, per_stream=False)
    pd.testing.assert_frame_equal(error_rates(ALONE, [Signal(1, 1)]), given)
