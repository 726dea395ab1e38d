"""The loop behind `waveforms`: the samples themselves."""

from .._common.arguments import RealArray
from .._common.compilation import kernel
from .generator import Source
from .lanes import LANES, load, store
from .link import Link
from .step import transmit


@kernel
def record(link: Link, source: Source, first: int, work: RealArray, out: RealArray) -> None:
    """Fill `out`, whose rows are those of d, x and y and whose length is a multiple of `LANES`."""
    rows, count = out.shape
    x = link.d_rows[-1] * LANES
    for done in range(0, count, LANES):
        transmit(link, source, first + done, work, 0, x, x + link.x_rows[-1] * LANES)
        for row in range(rows):
            store(out, row * count + done, load(work, row * LANES))
