"""The physics: channels, signals, rates, precoders, the sample loop and its checks."""

from ._channel import Channel
from ._error_rates import error_rates
from ._impairments import Impairments, IQImbalance
from ._precoder import Precoder
from ._rates import rate_terms, rates
from ._report import Report
from ._schedule import Slot
from ._signal import Signal
from ._simulate import simulate, symbols_needed
from ._verification import Verification
from ._verify import verify
from ._waveforms import Block, waveforms

__all__ = [
    "Block",
    "Channel",
    "IQImbalance",
    "Impairments",
    "Precoder",
    "Report",
    "Signal",
    "Slot",
    "Verification",
    "error_rates",
    "rate_terms",
    "rates",
    "simulate",
    "symbols_needed",
    "verify",
    "waveforms",
]
