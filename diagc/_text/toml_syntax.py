"""Parsing TOML, with advice on the slips that people make in it."""

import re
import tomllib
from typing import Any

from diagc.errors import InputError

_MAX_CHARACTERS = 8_000_000
_MAX_DEPTH = 32
_MAX_BITS = 10_000  # Python refuses to print a much longer integer
_HINT_REACH = 200  # characters on either side of the fault; the hints are slow on more
_EXCERPT = 60
# Each alternative matches to its end or to that of the text, so that nothing is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]+|\\.|"(?!""))*"{0,5}'
    r"|'''(?:[^']+|'(?!''))*'{0,5}"
    r"""|"(?:[^"\\\n]+|\\.)*"?|'[^'\n]*'?|#[^\n]*""",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*[\w-]+[ \t]*){{{_MAX_DEPTH}}}")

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
    (r"=\s*[^\s\"'\[][^\"']*[A-Za-z]", "text needs quotes"),
)


def parse_toml(text: str) -> dict[str, Any]:
    if len(text) > _MAX_CHARACTERS:
        raise InputError(
            f"over the limit of {_MAX_CHARACTERS // 10**6} MB for TOML; "
            "give long data as a table file, or use the Python interface"
        )
    _refuse_deep_keys(text)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: too many nested brackets") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {_explain(str(error), text)}") from None
    _check_values(document, 0)
    return document


def _refuse_deep_keys(text: str) -> None:
    """The parser's time and memory grow with the square of the number of parts in a key."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "s" + "\n" * match[0].count("\n"), text)
    if key := _DEEP_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise InputError(f"the key at line {line} has more than {_MAX_DEPTH} dotted parts")


def _check_values(value: Any, depth: int) -> None:
    """Refuse what a later message could not even print."""
    if depth > _MAX_DEPTH:
        raise InputError("not valid TOML: too many nested brackets or dotted keys")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_values(item, depth + 1)
    elif isinstance(value, int) and value.bit_length() > _MAX_BITS:
        raise InputError("not valid TOML: an integer has thousands of digits")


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
