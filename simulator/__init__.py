"""The physics: channels, signals, rates, precoders, the sample loop and its checks."""

from ._channel import Channel
from ._impairments import Impairments, IQImbalance
from ._precoder import Precoder
from ._rates import rate_terms, rates
from ._schedule import Slot
from ._signal import Signal

__all__ = [
    "Channel",
    "IQImbalance",
    "Impairments",
    "Precoder",
    "Signal",
    "Slot",
    "rate_terms",
    "rates",
]
