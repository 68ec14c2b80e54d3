"""The SVG elements that all pictures share.

Styles are attributes and nothing has an id: a notebook puts every picture into one page, where
style sheets and ids would clash.
"""

from collections.abc import Iterable

MAX_POINTS = 64
SPACING = 16
MARGIN = 16

INK = "#1f2328"
GREY = "#b4bac1"
BLUE = "#1a5fb4"
ORANGE = "#c64600"
GREEN = "#1a7f4b"


def document(width: float, height: float, title: str, elements: Iterable[str]) -> str:
    """A whole image, on white so that it also reads on a dark page."""
    size = f'width="{width:g}" height="{height:g}"'
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width:g} {height:g}" '
        'role="img" fill="none" stroke-width="1.3" stroke-linecap="round" '
        'font-family="Helvetica, Arial, sans-serif" font-size="12">',
        f"<title>{title}</title>",
        f'<rect {size} rx="6" fill="#fff"/>',
        *elements,
        "</svg>",
    ]
    return "\n".join(lines) + "\n"


def placed(x: float, y: float, kind: str, content: str) -> str:
    return f'<g class="{kind}" transform="translate({x:g} {y:g})">{content}</g>'


def text(x: float, y: float, words: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" fill="{INK}">{words}</text>'


def axis_length(m: int) -> int:
    return max(m - 1, 0) * SPACING


def split_line(split: int | None, height: float) -> str:
    """A dashed line just before that point of an axis, or nothing."""
    if split is None:
        return ""
    outline = f"M{(split - 0.5) * SPACING:g} 8V{-height:g}"
    return f'<path class="split" d="{outline}" stroke="{GREEN}" stroke-dasharray="3 3"/>'


def axis(m: int, colour: str = INK) -> str:
    """``m`` points on a line that runs right from the origin."""
    line = f'<path d="M0 0H{axis_length(m)}" stroke="{colour}" stroke-width="0.8"/>'
    dots = "".join(f'<circle cx="{point * SPACING}" r="2.3"/>' for point in range(m))
    return f'{line}<g fill="{colour}">{dots}</g>'
