"""Error counts, and the rates and 95 % intervals that follow from them."""

import math
from typing import NamedTuple

from scipy import special


class Counts(NamedTuple):
    symbols: int
    bits: int
    bit_errors: int
    bit_errors_squared: int  # summed over the symbols
    symbol_errors: int

    def rates(self, streams: int) -> dict[str, float]:
        """The result columns; NaN if no bit was sent."""
        names = ("ber", "low", "high", "ser", "ser_low", "ser_high")
        if not self.bits:
            return dict.fromkeys(names, math.nan)
        clustering = self._clustering(streams)
        bits = _with_interval(self.bit_errors / clustering, self.bits / clustering)
        symbols = _with_interval(self.symbol_errors, self.symbols)
        return dict(zip(names, bits + symbols, strict=True))

    def _clustering(self, streams: int) -> float:
        """The variance of the bit errors over that of independent bits: one symbol's share noise.

        One more symbol, wrong in every stream, keeps the estimate cautious while errors are few.
        """
        measured = self.bit_errors_squared - self.bit_errors**2 / self.symbols
        independent = self.bit_errors * (1 - self.bit_errors / self.bits)
        return max(1.0, (measured + streams**2) / (independent + streams))


def _with_interval(errors: float, trials: float) -> tuple[float, float, float]:
    """The proportion and its Clopper-Pearson limits."""
    right = trials - errors
    low = special.betaincinv(errors, right + 1, 0.025) if errors else 0.0
    high = special.betaincinv(errors + 1, right, 0.975) if right else 1.0
    return errors / trials, float(low), float(high)
