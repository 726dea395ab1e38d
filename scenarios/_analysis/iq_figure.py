"""Samples in the complex plane, beside the ellipse that their target predicts."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from simulator import Signal
from simulator._common.arguments import ComplexArray, numeric, whole_number

from .saving import attach
from .style import axes_or_new, legend, looks

_DOTS_SHOWN = 3000
_SIGMAS = 2


def plot_iq(
    samples: ArrayLike, target: Signal | None = None, *, antenna: int = 0, ax: Axes | None = None
) -> Axes:
    """Scatter one antenna's samples, with ellipses at two standard deviations.

    A proper signal's ellipse is a circle, and a maximally improper one's is a line. The measured
    ellipse uses all samples; the first 3,000 are shown as dots.

    Args:
        samples: ``(antennas, symbols)``, or ``(symbols,)`` for one antenna.
        target: The statistics that the samples should have.
        antenna: Which antenna to show.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes, for `save_figure` or further changes.

    >>> from igsim import Channel, Precoder, Signal, plot_iq, waveforms
    >>> target = Signal(1, 0.8j)
    >>> block = next(waveforms(Channel([[1]]), [Precoder.from_signal(target)], symbols=2000))
    >>> plot_iq(block.x[0], target).get_xlabel()
    'In-phase'
    """
    array = np.atleast_2d(numeric(samples, "samples"))
    if not isinstance(target, Signal | None):
        raise ValueError(f"target must be a Signal, not {type(target).__name__}")
    antennas = target.antennas if target else min(array.shape)
    if array.ndim != 2 or len(array) != antennas or not array.size:
        raise ValueError(f"samples must have shape ({antennas}, symbols), not {array.shape}")
    antenna = whole_number(antenna, "antenna", 0, antennas - 1)
    x = array[antenna].astype(complex)
    if not np.isfinite(x).all():
        raise ValueError(f"samples holds NaN or infinity, first at {np.isfinite(x).argmin()}")

    ax, styles, dots = axes_or_new(ax, (2.9, 2.9)), looks(range(2)), x[:_DOTS_SHOWN]
    dot = {"s": 3, "linewidth": 0, "alpha": 0.45, "rasterized": True}
    sns.scatterplot(x=dots.real, y=dots.imag, color=styles[0].colour, ax=ax, **dot)
    curves = []
    if target:
        moments = (part[antenna, antenna] for part in (target.covariance, target.pseudo_covariance))
        curves.append(("target", _ellipse(*moments), styles[1].line(linewidth=1.6, linestyle="-")))
    measured = _ellipse(np.mean(np.abs(x) ** 2), np.mean(x**2))
    curves.append(("measured", measured, {"color": "black", "linewidth": 0.7, "dashes": (4, 3)}))
    entries = [(name, ax.plot(z.real, z.imag, label=name, **look)[0]) for name, z, look in curves]
    attach(ax.collections[-1], "samples", pd.DataFrame({"re": dots.real, "im": dots.imag}))
    for (name, line), (_, z, _) in zip(entries, curves, strict=True):
        attach(line, name, pd.DataFrame({"re": z.real, "im": z.imag}))
    shown = np.concatenate([dots, *(z for _, z, _ in curves)])
    reach = 1.1 * np.abs(shown.view(float)).max() or 1.0
    ax.set(xlabel="In-phase", ylabel="Quadrature", xlim=(-reach, reach), ylim=(-reach, reach))
    ax.set_aspect("equal")
    legend(ax, entries, loc="upper left" if np.mean(x**2).imag >= 0 else "upper right")
    return ax


def _ellipse(variance: complex, pseudo_variance: complex) -> ComplexArray:
    power, excess = variance.real, abs(pseudo_variance)
    major, minor = np.sqrt(np.maximum([power + excess, power - excess], 0) / 2)
    turn = np.linspace(0, 2 * np.pi, 181)
    if minor <= 1e-6 * major:
        turn = turn[:91]  # drawn there and back, a line's dashes would fill each other's gaps
    tilt = np.exp(0.5j * np.angle(pseudo_variance))
    return _SIGMAS * tilt * (major * np.cos(turn) + 1j * minor * np.sin(turn))
