"""Parsing TOML, with advice on the slips that people make in it."""

import re
import tomllib
from typing import Any

from diagc.errors import InputError

_MAX_CHARACTERS = 8_000_000
_HINT_REACH = 200  # characters on either side of the fault; the hints are slow on more
_EXCERPT = 60
# The parser has no limit of its own, and its memory grows with the square of a key's parts.
_DEEP_KEY = re.compile(r"^\[*(?:[\w-]+\.){32}", re.MULTILINE)

# What people type that TOML forbids, and what to type instead.
_SYNTAX_HINTS = (
    (r"[\u2018\u2019\u201c\u201d\u201e]", 'use straight quotes, "'),
    (r"[\u00a0\u2009\u200b\u202f]", "the line holds a special space; use a plain one"),
    (r"=[^\"']*[\u2212\u2013]", "use a plain minus sign, -"),
    (r'"[^"]*\\', "write paths with /"),
    (r"=\s*[+-]?\d+,\d", "use a decimal point"),
    (r"[=\[,]\s*[+-]?\.\d|\d\.(?!\d)", "a decimal point needs a digit on each side"),
    (r"=\s*[+-]?[\d.]+[dD][+-]?\d", "write the exponent with e"),
    (r"[\[,][^\"']*\d[ij]\b", 'put complex numbers in quotes, like "0.4-0.3j"'),
    (r"=\s*(?:True|TRUE|False|FALSE|Inf|INF)\b", "write true, false and inf in lower case"),
    (r"=\s*[^\s\"'\[][^\"']*[A-Za-z]", "text needs quotes"),
)


def parse_toml(text: str) -> dict[str, Any]:
    if len(text) > _MAX_CHARACTERS:
        raise InputError(
            f"over the limit of {_MAX_CHARACTERS // 10**6} MB for TOML; "
            "give long data as a table file, or use the Python interface"
        )
    if _DEEP_KEY.search(text):
        raise InputError("not valid TOML: a key has more than 32 dotted parts")
    try:
        document = tomllib.loads(text)
        repr(document)  # fails for what a later message could not print
    except RecursionError:
        raise InputError("not valid TOML: too many nested brackets") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {_explain(str(error), text)}") from None
    return document


def _explain(message: str, text: str) -> str:
    position = re.search(r"\(at line (\d+), column (\d+)\)$", message)
    if len(message) > _HINT_REACH:  # it quotes a long key
        message = f"{message[:_EXCERPT]}...{message[-_EXCERPT:]}"
    if position is None:
        return message
    lines, row, column = text.split("\n"), int(position[1]) - 1, int(position[2]) - 1
    start = max(column - _HINT_REACH, 0)
    line = lines[row][start : column + _HINT_REACH].partition("#")[0].strip(" \t")
    excerpt = line[:_EXCERPT]
    if column >= _EXCERPT:
        excerpt = "..." + lines[row][column - _EXCERPT // 2 : column + _EXCERPT // 2]
    if "overwrite" in message or "twice" in message:
        hint = "write [[bath]] above each bath" if "[bath]" in line else "it is given twice"
    elif "Unclosed array" in message and _lacks_comma(lines[row], column):
        hint = "a comma is missing before that column"
    else:
        hint = next((hint for sign, hint in _SYNTAX_HINTS if re.search(sign, line)), "")
    return f"{message}: {excerpt!r}" + f"; {hint}" * bool(hint)


def _lacks_comma(line: str, column: int) -> bool:
    """Whether a new item starts where the parser expected a comma."""
    is_apart = column == 0 or line[column - 1] in " \t]"
    is_header = column == 0 and re.match(r"\[+[A-Za-z]", line)
    return is_apart and not is_header and bool(re.match(r'[-+]?\d|["\[]', line[column:]))
