"""The method of ``docs/recordings-method.md``, one statistic at a time from the raw samples."""

import itertools

import numpy as np
from scipy import stats


def bartlett(stretches, batch, symbols):
    """The sum of squared autocorrelations that batches see, and the rest, for one axis."""
    count, length = stretches.shape
    lags = np.arange(-(length // 2), length // 2 + 1)
    products = [np.correlate(s, s, "full")[lags + length - 1] for s in stretches]
    squares = np.mean(np.square(products / (length - abs(lags)) / np.mean(stretches**2)), axis=0)
    short = abs(lags) <= length // 32
    total = squares[short].sum() / (1 + short.sum() / length)
    chance = total / (length - abs(lags))
    real, last = squares - chance, lags >= (length // 2 + 1) // 2
    error = chance[last].mean() * np.sqrt(2 * total / count / last.sum())
    tail = real[last].mean() if real[last].mean() > 3 * error else error / 10
    seen = np.clip(1 - abs(lags) / batch, 0, 1)
    within = real @ seen + tail * max(batch - length // 2 * 2, 0)
    further = max(symbols / 4 - max(length // 2 * 2, batch), 0)
    return max(within, 1), max(real @ (1 - seen), 0) + tail * further


def cosines(series, batch):
    """Of an array whose last axis is time."""
    n = series.shape[-1]
    starts = np.arange(n) // batch * batch
    middles = (starts + np.minimum(starts + batch, n)) / 2
    orders = np.arange(1, min(32, (n - 1) // batch) + 1)
    centred = series - series.mean(axis=-1, keepdims=True)
    return centred @ np.cos(np.pi * np.outer(middles / n, orders)) * np.sqrt(2) / n


class Average:
    def __init__(self, series, batch, most=None, missed=None):
        n, self.value = len(series), series.mean()
        parts = np.split(series - self.value, range(batch, n, batch))
        batches = n**2 / sum(len(part) ** 2 for part in parts)
        scatter = sum(part.sum() ** 2 for part in parts) / n**2 * batches / (batches - 1)
        slow = max(np.mean(cosines(series, batch)[:band] ** 2) for band in (4, 8, 16, 32))
        rise = max(slow / scatter, 1)
        share, power = 1 - 1 / rise, 0.25 if most is None else 1
        self.ways = [(np.sqrt(slow * rise**power), 16 / (1 + share**2), share)]
        if most is not None:
            seen = min(scatter, most**2)
            variance = seen + missed**2
            freedom = variance**2 / (seen**2 / (batches - 1) + missed**4 / 16)
            self.ways.append((np.sqrt(variance), freedom, missed**2 / variance))

    def growth(self, deficit, error, share):
        return (1 + deficit * max(1 / self.value, share**1.5 / 4 / error)) ** (2 / 3)

    def score(self, low, high, is_power=True):
        scores = []
        for error, freedom, share in self.ways:
            if is_power and self.value < low:
                error *= self.growth(low - self.value, error, share)
            t = abs(self.value - np.clip(self.value, low, high)) / error
            scores.append(np.sqrt((freedom - 0.5) * np.log(1 + t**2 / freedom)))
        return max(scores)

    def margins(self, score, chance):
        found = []
        for error, freedom, share in self.ways:
            t = np.sqrt(freedom * (np.exp(score**2 / (freedom - 0.5)) - 1))
            excess = deficit = error * (
                t + stats.norm.ppf(chance) * np.sqrt(1 + t**2 / 2 / freedom)
            )
            for _ in range(12):
                deficit = excess * self.growth(deficit, error, share)
            found.append((excess, deficit))
        return np.min(found, axis=0)


class Plain:
    """For a real-composite recording of fewer than 16,384 symbols and at most 32 rows."""

    def __init__(self, samples, target, tolerance, step):
        unit = np.linalg.norm(target, 2)
        self.target, self.tolerance = target / unit, tolerance + 1e-6
        self.raw, self.half_step = samples / np.sqrt(unit), step / np.sqrt(unit) / 2
        self.z = self.raw - self.raw.mean(axis=1, keepdims=True)
        self.rows, self.n = samples.shape
        self.batch = -(-self.n // 256)
        self.axes = list(np.linalg.eigh(target)[1].T)
        self.loss = cosines(self.z, self.batch)[:, :8] @ cosines(self.z, self.batch)[:, :8].T / 8
        sizes = np.sqrt(target.diagonal())
        coherent = 2 * np.sqrt(np.linalg.norm(target / np.outer(sizes, sizes), 2))
        self.most_reach = self.half_step * min(coherent, np.sqrt(self.rows))
        replicas = cosines(self.z[:, None] * self.z, self.batch).T
        sizes, vectors = np.linalg.eigh(np.mean([r @ r for r in replicas], axis=0))
        self.noisiest = u = vectors[:, -1]
        self.coupling = np.sqrt(sizes[-1] - np.mean([(u @ r @ u) ** 2 for r in replicas]))
        middle = -(-self.n // self.batch) // 2 * self.batch
        halves = itertools.permutations([slice(middle), slice(middle, None)])
        self.searched = [found for pair in halves for found in self.search(*pair)]

    def allowed(self, u, v):
        (a, r), (b, s) = (
            (np.sqrt(w @ self.target @ w), min(self.half_step * abs(w).sum(), self.most_reach))
            for w in (u, v)
        )
        return self.tolerance + (a + r) * (b + s) - a * b

    def gaussian_errors(self, u, part=slice(None), ceiling=None):
        ceiling = u @ self.target @ u + self.allowed(u, u) if ceiling is None else ceiling
        x = u @ self.z
        sums = bartlett(x[: self.n // 8 * 8].reshape(8, -1), self.batch, self.n)
        within, beyond = np.sqrt(2 * np.array(sums) / len(x[part]))
        return np.array([5 * within * ceiling, beyond * min(np.mean(x[part] ** 2), ceiling)])

    def power_score(self):
        total, deviations = self.target.trace(), np.sqrt(self.target.diagonal())
        allowed = self.tolerance * total + np.sum((deviations + self.half_step) ** 2) - total
        bounds = sum(self.gaussian_errors(u) for u in self.axes)
        average = Average((self.z**2).sum(axis=0), self.batch, *bounds)
        return average.score(total - allowed - self.loss.trace(), total + allowed)

    def entry_scores(self):
        for u, v in itertools.combinations_with_replacement(self.axes, 2):
            bounds = np.sqrt(self.gaussian_errors(u) * self.gaussian_errors(v))
            average = Average((u @ self.z) * (v @ self.z), self.batch, *bounds)
            low, high = sorted([u @ self.target @ v, u @ (self.target - self.loss) @ v])
            yield average.score(low - self.allowed(u, v), high + self.allowed(u, v), u is v)

    def mean_scores(self):
        for u in self.axes:
            allowed = np.sqrt(self.tolerance) + self.half_step * abs(u).sum()
            yield Average(u @ self.raw, self.batch).score(-allowed, allowed, False)

    def gain(self, part):
        return np.mean(self.z[:, part] ** 2) / np.mean(self.z**2)

    def search(self, chosen_in, tested_in):
        """For each direction, its score if it is tested, its two averages and its loss."""
        z, axes = self.z[:, chosen_in], np.transpose(self.axes)
        deviation = z @ z.T / z.shape[1] - self.gain(chosen_in) * self.target
        ceilings = np.array([u @ self.target @ u + self.allowed(u, u) for u in self.axes])
        uneven = self.rows > 2 and max(ceilings) > 2 * min(ceilings)
        directions = [(self.noisiest, 0)]
        for basis in [axes, axes / np.sqrt(ceilings)][: 1 + uneven]:
            vectors = basis @ np.linalg.eigh(basis.T @ deviation @ basis)[1]
            vectors /= np.linalg.norm(vectors, axis=0)
            directions += [(vectors[:, 0], -1), (vectors[:, -1], 1)]
        for u, sign in directions:
            averages, scores = [], []
            for part in (tested_in, slice(None)):
                target = self.gain(part) * u @ self.target @ u
                allowed = max(self.gain(part), 1) * self.allowed(u, u)
                bounds = self.gaussian_errors(u, part, target + allowed)
                averages.append(Average((u @ self.z[:, part]) ** 2, self.batch, *bounds))
                low, high = target - allowed - u @ self.loss @ u, target + allowed
                scores.append(averages[-1].score(*((low, np.inf) if sign < 0 else (-np.inf, high))))
            yield min(scores) if sign else None, *averages, u @ self.loss @ u

    def search_scores(self):
        return [score for score, *_ in self.searched if score is not None]

    def p_values(self):
        def bonferroni(scores, sides):
            return sides * len(scores) * stats.norm.sf(max(scores))

        second = min(bonferroni([*self.entry_scores()], 2), bonferroni(self.search_scores(), 1))
        others = bonferroni([self.power_score()], 2), bonferroni([*self.mean_scores()], 2)
        return np.minimum([others[0], 2 * second, others[1]], 1)

    def error(self, level):
        size = np.linalg.norm(self.z @ self.z.T / self.n - self.target, 2)
        score = stats.norm.isf(level)
        return size, size + max(
            all_.margins(score, 0.5)[1] + loss for *_, all_, loss in self.searched
        )

    def detectable(self, level):
        gain = np.sum(self.z**2) / self.n / self.target.trace()
        score, scale = stats.norm.isf(level / 2 / len(self.search_scores())), 1 + self.tolerance
        margins = [half.margins(score, 1 - 0.1**0.5) + loss for _, half, _, loss in self.searched]
        excess, deficit, coupling = np.r_[np.max(margins, axis=0), 2**0.5 * self.coupling] * (
            scale / min(gain, 1)
        )
        if excess > 0.5 or not 1 / 3 < gain < 3:
            return np.nan
        noise = (
            (excess + coupling) / (1 - excess),
            deficit + coupling,
            8 * (score + 1) ** 2 / self.n,
        )
        return self.tolerance + 2 * ((1 + self.most_reach) ** 2 - 1) + max(noise)
