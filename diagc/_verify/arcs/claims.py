"""What is checked of the kernel of the side arcs."""

from diagc._kernels.arcs.catalogue import FAMILY
from diagc._verify.arcs.binaries import check_binary
from diagc._verify.arcs.equation import check_source
from diagc._verify.claims import Claim, Table
from diagc._verify.scope import Scope

_LEGEND = """\
side arcs On symbols, the source gives each term of the equation. Binaries, in single precision,
          match the enumerated pairings of four points in which no two side arcs overlap."""


def table(scope: Scope) -> Table:
    claims = [
        Claim(scope.subject(module), "any levels", check_source, check_binary)
        for module in scope.modules(FAMILY)
    ]
    rows = [(["any"], [claim]) for claim in claims]
    return Table(["levels", "side arcs source", "compiled"], rows, _LEGEND)
