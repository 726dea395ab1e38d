"""Random codewords and noise: Philox4x32-10, then Box-Muller or a QAM mapper.

Philox (Salmon, Moraes, Dror and Shaw, 2011) maps a key and a counter to 128 random bits. The
counter is (symbol, stream, slot), so a sample does not depend on which thread draws it, or when.
One output makes one complex sample.
"""

import math
from typing import Any

import numpy as np

from .._common.arguments import RealArray
from .._common.compilation import compiled, kernel
from .lanes import (
    as_reals,
    as_words,
    choose,
    lane_numbers,
    multiply_add,
    spread,
    square_root,
    store,
)

Source = tuple[int, int, int]  # the key's two 32-bit halves, and the slot

_LOW = 2**32 - 1
_MANTISSA = 2**52 - 1
_ONE = int(np.float64(1).view(np.int64))
_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))
_TWO_TO_52 = int(np.float64(2**52).view(np.int64))

# Taylor series in x**2, highest power first, cut where the next term is below 2e-15.
_ATANH = tuple(-2 / (2 * k + 1) for k in reversed(range(9)))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(8)))


def source_from(seed: int, slot: int = 0) -> Source:
    low, high = np.random.SeedSequence(seed).generate_state(2).tolist()
    return low, high, slot


@compiled(inline="always")
def philox(c0: Any, c1: Any, c2: Any, c3: Any, k0: int, k1: int) -> tuple[Any, Any]:
    """Two random 64-bit words a lane. Only the low 32 bits of each argument count."""
    for _ in range(10):
        first, second = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
        c0, c1, c2, c3 = (second >> 32) ^ c1 ^ k0, second, (first >> 32) ^ c3 ^ k1, first
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return (c0 << 32) | (c1 & _LOW), (c2 << 32) | (c3 & _LOW)


@compiled(inline="always")
def _words(source: Source, stream: int, symbol: int) -> tuple[Any, Any]:
    # `symbol` is a multiple of the lane count, so all lanes share its upper half.
    low, high = lane_numbers() + symbol, spread(symbol >> 32)
    return philox(low, high, spread(stream), spread(source[2]), source[0], source[1])


@compiled(inline="always")
def _series(square: Any, coefficients: tuple[float, ...]) -> Any:
    value = spread(coefficients[0])
    for index in range(1, len(coefficients)):
        value = multiply_add(value, square, coefficients[index])
    return value


@compiled(inline="always")
def _as_number(word: Any) -> Any:
    """The value of a word below 2**52; older processors have no instruction for this."""
    return as_reals(word | _TWO_TO_52) - 2.0**52


@compiled(inline="always")
def box_muller(first: Any, second: Any, scale: float) -> tuple[Any, Any]:
    """Real and imaginary part of a circular Gaussian of variance ``scale**2``."""
    uniform = as_reals((first >> 12) | _ONE) - (1 - 2.0**-53)  # in (0, 1)
    # uniform = mantissa * 2**exponent, with the mantissa in [sqrt(1/2), sqrt(2)).
    shifted = as_words(uniform) + (_ONE - _ROOT_HALF)
    exponent = _as_number(shifted >> 52) - 1023.0
    mantissa = as_reals((shifted & _MANTISSA) + _ROOT_HALF)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    # 52 bits give an angle within 45 degrees of zero; two more pick the quarter of the circle.
    angle = (as_reals((second >> 12) | _ONE) - 1.5) * (math.pi / 2)
    # In this order, the cosine fills the wait for the division and the sine that for the root.
    square = angle * angle
    cosine = _series(square, _COSINE)
    minus_log = multiply_add(exponent, -math.log(2), ratio * _series(ratio * ratio, _ATANH))
    root = square_root(minus_log)
    sine = angle * _series(square, _SINE)
    radius = as_reals(as_words(root * scale) ^ (second << 63))
    cosine, sine = radius * cosine, radius * sine
    return choose(second & 2, sine, cosine), choose(second & 2, cosine, sine)


@kernel
def draw_gaussian(
    source: Source, stream: int, symbol: int, scale: float, out: RealArray, real: int, imag: int
) -> None:
    """Write one stream's samples, from `symbol` on, at the offsets `real` and `imag`."""
    first, second = _words(source, stream, symbol)
    in_phase, quadrature = box_muller(first, second, scale)
    store(out, real, in_phase)
    store(out, imag, quadrature)


@kernel
def draw_qam(
    source: Source,
    stream: int,
    symbol: int,
    levels: tuple[int, int],
    out: RealArray,
    real: int,
    imag: int,
) -> None:
    """As `draw_gaussian`, for QAM with `levels` amplitudes on the real and the imaginary axis."""
    first, second = _words(source, stream, symbol)
    store(out, real, _amplitude(first, levels[0]))
    store(out, imag, _amplitude(second, levels[1]))


@compiled(inline="always")
def _amplitude(word: Any, levels: int) -> Any:
    return (_as_number(word & (levels - 1)) - (levels - 1) / 2) * level_spacing(levels)


@compiled(inline="always")
def level_spacing(levels: int) -> float:
    """The distance between neighbouring amplitudes that gives an axis a variance of 1/2."""
    return math.sqrt(6 / max(1, levels * levels - 1))  # a lone amplitude is 0 at any spacing
