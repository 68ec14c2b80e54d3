"""Parsing TOML, with advice on the slips that people make in it."""

import re
import tomllib
from typing import Any

from diagc.errors import InputError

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
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: too many nested brackets") from None
    except ValueError as error:
        message = f"not valid TOML: {error}"
    if position := re.search(r"at line (\d+)", message):
        line = text.split("\n")[int(position[1]) - 1].partition("#")[0].strip(" \t")
        message += f": {line[:60]!r}"
        if "overwrite" in message or "twice" in message:
            hint = "write [[bath]] above each bath" if "[bath]" in line else "it is given twice"
        else:
            hint = next((hint for sign, hint in _SYNTAX_HINTS if re.search(sign, line)), "")
        message += f"; {hint}" if hint else ""
    raise InputError(message)
