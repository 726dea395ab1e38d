"""The loop behind `waveforms`: the samples themselves."""

from .._common.arguments import RealArray
from .._common.compilation import kernel
from .generator import Source
from .lanes import LANES, load, store
from .link import Link
from .step import step


@kernel
def record(link: Link, source: Source, first: int, work: RealArray, out: RealArray) -> None:
    """Fill `out`, whose length is a multiple of `LANES`, with the first rows of d, x, y, x + e."""
    rows, count = out.shape
    x = link.d_rows[-1] * LANES
    y = x + link.x_rows[-1] * LANES
    for done in range(0, count, LANES):
        step(link, source, first + done, work, 0, x, y + link.y_rows[-1] * LANES, y)
        for row in range(rows):
            store(out, row * count + done, load(work, row * LANES))
