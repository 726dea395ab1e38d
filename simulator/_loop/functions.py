"""Users' own precoder functions, which feed the loop a block of samples at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common.arguments import ComplexArray, RealArray, numeric, require_finite
from .._model.channel import Channel
from .._model.impairments import Impairments
from .._model.precoder import Precoder
from .._model.schedule import one_for_each_user
from .generator import Source
from .link import Link, build_link, with_distortion
from .samples import codewords, padded

# From (antennas, n) codewords to (antennas, n) samples; a `Precoder` is taken as its matrices.
AnyPrecoder = Precoder | Callable[[ComplexArray], ArrayLike]

_BLOCK_VALUES = 2**17  # of all users' real rows of x: they stay in the cache
_SHORTEST, _LONGEST = 2**10, 2**14  # symbols in a block
_LARGEST = 1e50  # the tests take fourth powers


class Given(NamedTuple):
    """The samples from symbol `start` on, and the link with the distortion that they cause."""

    start: int
    symbols: int
    link: Link
    x: RealArray  # every user's real rows, padded; no rows at all if no user has a function


def checked_precoders(channel: Channel, precoders: Any) -> list[AnyPrecoder]:
    """A `Precoder` that fits the channel, or a function, for each user."""
    return one_for_each_user(channel, precoders, Precoder, or_function=True)


def has_function(precoders: Sequence[AnyPrecoder]) -> bool:
    return not all(isinstance(precoder, Precoder) for precoder in precoders)


def link_for(
    channel: Channel,
    precoders: Sequence[AnyPrecoder],
    impairments: Impairments | None,
    levels: int = 0,
) -> Link:
    matrices = [item if isinstance(item, Precoder) else None for item in precoders]
    return build_link(channel, matrices, impairments, levels)


def block_length(link: Link) -> int:
    """A power of two, which suits functions that work in frames."""
    fitting = 1 << (_BLOCK_VALUES // int(link.x_rows[-1])).bit_length() - 1
    return min(max(fitting, _SHORTEST), _LONGEST)


def given_blocks(
    link: Link,
    precoders: Sequence[AnyPrecoder],
    impairments: Impairments | None,
    source: Source,
    symbols: int,
    levels: int = 0,
) -> Iterator[Given]:
    """Call each function on its user's codewords, block after block."""
    functions = {k: item for k, item in enumerate(precoders) if not isinstance(item, Precoder)}
    length, rows = block_length(link), link.x_rows.tolist()
    for start in range(0, symbols, length):
        count = min(length, symbols - start)
        x = padded(rows[-1] if functions else 0, count)
        for user, function in functions.items():
            own = x[rows[user] : rows[user + 1], :count]
            d = codewords(source, user, len(own) // 2, levels, start, count)
            _call(function, d, own, _describe(function, user, slot=source[2]), start)
        if functions and len(link.distortion):  # only the samples tell their power
            yield Given(start, count, with_distortion(link, impairments, [x / count**0.5]), x)
        else:
            yield Given(start, count, link, x)


def put_samples(samples: np.ndarray, rows: RealArray, name: str, first: int) -> None:
    """Write (antennas, n) samples as real rows, if they are finite; `first` numbers column 0."""
    rows[: len(samples)], rows[len(samples) :] = samples.real, samples.imag
    if not max(rows.max(), -rows.min()) < _LARGEST:
        require_finite(samples, name, first)
        raise ValueError(f"{name} holds values above {_LARGEST:g}, too large to take moments of")


def _call(function: Any, d: ComplexArray, rows: RealArray, name: str, first: int) -> None:
    shape = d.shape
    try:
        result = function(d)
    except Exception as error:
        raise ValueError(
            f"{name} raised {type(error).__name__} on codewords of shape {shape}: {error}"
        ) from error
    samples = numeric(result, f"the result of {name}")
    if samples.shape != shape and (1, *samples.shape) != shape:
        hint = "; transpose it" if samples.shape == shape[::-1] else ""
        raise ValueError(
            f"{name} returned shape {samples.shape}, but must return (antennas, symbols) = "
            f"{shape}, like its codewords{hint}"
        )
    put_samples(samples.reshape(shape), rows, f"the result of {name}", first)


def _describe(function: Any, user: int, slot: int) -> str:
    function = getattr(function, "func", function)  # of a `functools.partial`
    name = getattr(function, "__name__", type(function).__name__)
    return f"the precoder {name!r} of user {user}" + (f" in slot {slot}" if slot else "")
