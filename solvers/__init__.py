"""Transmit design: from a channel, power limits and an objective to the users' signals."""

from ._design import Design
from ._region import rate_region
from ._solve import solve

__all__ = ["Design", "rate_region", "solve"]
