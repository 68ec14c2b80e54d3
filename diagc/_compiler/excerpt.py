"""One kernel's part of a generated module."""

import re
from pathlib import Path

from diagc.errors import KernelError

_PARAGRAPH_BREAK = re.compile(r"\n{2,}(?=[^\s])")
_NOT_CODE = re.compile(r'#[^\n]*|"""[\s\S]*?"""')
_FUNCTION_OR_STRUCT = re.compile(r"cdef (?:struct (\w+):|[\w *]+ (\w+)\()")
_SECTION = "# ----"


def excerpt(source: Path, name: str, method: str) -> str:
    """The kernel with all that it uses from its module, and the comments that go with them."""
    text = source.read_text(encoding="utf-8")
    paragraphs = _PARAGRAPH_BREAK.split(text)
    homes = {
        defined: index
        for index, paragraph in enumerate(paragraphs)
        for defined in _defined_by(paragraph)
    }
    kernel = f"{name}_{method.replace('-', '_')}"
    if kernel not in homes:
        raise KernelError(f"{source} does not define {kernel}; generate it again")

    used = [homes[kernel]]
    for index in used:
        words = set(re.findall(r"(?<![.\w])\w+", _NOT_CODE.sub("", paragraphs[index])))
        used += {homes[word] for word in words & homes.keys()}.difference(used)

    kept: list[str] = []
    section_is_used = False
    for index, paragraph in reversed(list(enumerate(paragraphs))):
        if paragraph.startswith(_SECTION):
            keep, section_is_used = section_is_used, False
        else:
            keep = index in used or (paragraph.startswith("#") and index + 1 in used)
            section_is_used |= keep
        if keep:
            kept.append(paragraph)
    docstring = re.search(r'"""[\s\S]*?"""', text)
    head = f"# {kernel}, from {source}\n{docstring[0] if docstring else ''}"
    return "\n\n\n".join([head, *reversed(kept)])


def _defined_by(paragraph: str) -> list[str]:
    if paragraph.startswith(("cdef enum", "cdef extern")):
        return re.findall(r"\b[A-Z][A-Z_]+\b", _NOT_CODE.sub("", paragraph))
    match = _FUNCTION_OR_STRUCT.match(paragraph)
    return [match[1] or match[2]] if match else []
