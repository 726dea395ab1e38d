"""Plain text for a terminal or a pipe."""

from collections.abc import Collection, Mapping, Sequence


def printable(text: str) -> str:
    """Text from a user's file, made unable to steer the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def table_lines(columns: Mapping[str, Sequence[str]], left: Collection[str] = ()) -> list[str]:
    """Columns under their names, flush right unless named in `left`. No cell is ever cut short.

    >>> for line in table_lines({"method": ["proper"], "rate": ["1.5"]}, left=["method"]):
    ...     print(line)
    method  rate
    ------  ----
    proper   1.5
    """
    padded = []
    for name, cells in columns.items():
        width = max(map(len, [name, *cells]))
        align = str.ljust if name in left else str.rjust
        padded.append([align(printable(cell), width) for cell in [name, "-" * width, *cells]])
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
