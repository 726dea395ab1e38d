"""The names of alphabets and receivers, however they are spelt."""

from .arguments import unknown

# Square QAM is this many Gray-coded amplitudes on each of two real streams.
_LEVELS = {"qpsk": 2, "16qam": 4, "64qam": 8, "256qam": 16, "1024qam": 32}
MODULATIONS = tuple(_LEVELS)
RECEIVERS = ("widely-linear", "linear")


def levels_of(modulation: str, *, or_gaussian: bool = False) -> int:
    """The amplitudes on each real stream; 0 stands for Gaussian codewords."""
    known = {"gaussian": 0, **_LEVELS} if or_gaussian else _LEVELS
    name = str(modulation).lower().replace("-", "").replace("_", "").replace(" ", "")
    name = name[3:] + "qam" if name.startswith("qam") else name
    name = "qpsk" if name == "4qam" else name
    if name not in known:
        raise unknown("modulation", modulation, known)
    return known[name]


def receiver_name(receiver: str) -> str:
    name = str(receiver).lower().replace("_", "-").replace(" ", "-")
    if name not in RECEIVERS:
        raise unknown("receiver", receiver, RECEIVERS)
    return name
