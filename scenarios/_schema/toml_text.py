"""TOML as people type it: under a title, with ``True``, or with semicolons and decimal commas."""

import difflib
import re
import tomllib
from collections.abc import Collection
from typing import Any

_STRING_OR_COMMENT = re.compile(
    r"""(\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)"""
)
_BOOLEAN = re.compile(r"\b(true|false)\b(?![\w.-]*\s*=)", re.IGNORECASE)
_DIGIT_COMMA = re.compile(r"(?<=\d),(?=\d)")
_LONE_NUMBER = re.compile(r"(=[ \t]*[+-]?)(\d+),(\d+)(?=(?:[eE][+-]?\d+)?[ \t]*$)", re.MULTILINE)


def parse_toml(text: str, keys: Collection[str]) -> dict[str, Any]:
    """The tables in `text`. Valid TOML is never reinterpreted; `keys` tell a title from a slip."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_as_toml(_without_title(text, keys)))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_explain(str(error), text)) from None
    except RecursionError:
        raise ValueError("brackets are nested too deeply") from None


def without_comments(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else match[0], text)


def _without_title(text: str, keys: Collection[str]) -> str:
    lines = text.split("\n")
    first = next((i for i, line in enumerate(lines) if line.strip()[:1] not in ("", "#")), 0)
    line = lines[first].strip()
    is_toml = re.match(r"""\[|("[^"]*"|'[^']*'|[\w.-]+)\s*=""", line)
    # "seed: 3" or "sead 3" has lost its equals sign, and must not vanish as a title.
    pair = re.match(r"(\w+)\s*(?::|\s[\d\[\"'+-]|\s\S+$)", line)
    if is_toml or (pair and difflib.get_close_matches(pair[1].lower(), keys, cutoff=0.75)):
        return text
    if "=" in line and difflib.get_close_matches(line.split("=")[0].lower(), keys, cutoff=0.75):
        return text
    return "\n".join([*lines[:first], "", *lines[first + 1 :]])


def _as_toml(text: str) -> str:
    pieces = _STRING_OR_COMMENT.split(text)
    code = "\0".join(pieces[::2]).replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")
    code = _BOOLEAN.sub(lambda match: match[0].lower(), code)
    # With no other comma in the file, one between digits is decimal. [1, 2; 3, 4] stays an error.
    if ";" in code and "," not in _DIGIT_COMMA.sub("", code):
        code = _LONE_NUMBER.sub(_decimal_point, code)
        code = _DIGIT_COMMA.sub(".", code).replace(";", ",")
    else:
        code = _LONE_NUMBER.sub(_decimal_point, code)
    pieces[::2] = code.split("\0")
    return "".join(pieces)


def _decimal_point(match: re.Match[str]) -> str:
    lead, integer, fraction = match.groups()
    if len(fraction) == 3 and len(integer) <= 3 and not integer.startswith("0"):
        raise ValueError(
            f"{integer},{fraction} is ambiguous: write {integer}{fraction} or {integer}.{fraction}"
        )
    return f"{lead}{integer}.{fraction}"


def _explain(message: str, text: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place:
        return f"this is not valid TOML: {message}"
    line = text.split("\n")[int(place[1]) - 1].strip()
    if "\\" in line:
        hint = "write a path with / or between single quotes"
    elif re.search(r"\d[ij]\b", _STRING_OR_COMMENT.sub("", line)):
        hint = 'write a complex number in quotes, such as "1-0.5i"'
    elif re.search(r"=.*\d:-?\d", line):
        hint = "write a range as {start = 0, stop = 30, step = 5}"
    elif "=" not in line and not line.startswith("["):
        hint = "write key = value, or start a comment with #"
    elif ";" in line:
        hint = "write a matrix as [[1, 2], [3, 4]], and end no line with a semicolon"
    elif message.startswith("Invalid value"):
        hint = 'write text in straight quotes, such as "proper", and a fraction as 0.5'
    else:
        hint = message[: place.start()].lower()
    return f"line {place[1]}: cannot read {line[:80]!r}: {hint}"
