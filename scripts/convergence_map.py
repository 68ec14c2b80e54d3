"""Draw where the folded series converges, for a spin in an Ohmic bath.

    python scripts/convergence_map.py [--out FILE] [--points N] [--max-seconds S]

H = sx + sz/2 and the coupling is sz. Each cell is one run from spin up to t = 10, over the bath's
reorganisation energy, temperature and cutoff. It shows the order that reached the tolerance, or why
none did. Runs that are stopped by --max-seconds depend on the machine, so use a quiet one.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

import diagc
from diagc.errors import AccuracyWarning, ConvergenceError

SX, SZ = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
T_MAX, TOLERANCE = 10, 3e-3
CUTOFFS = {"slow": 1, "medium": 3, "fast": 10}
REORGANISATIONS, TEMPERATURES = (0.01, 1.0), (0.1, 10.0)
HIGHEST_SHADE = 14
# The mark, colour and meaning of each way to miss the tolerance.
MISSES = {
    "stopped": ("…", "#d9d9d9", "out of time"),
    "warned": ("!", "#fdc97a", "warned"),
    "diverged": ("×", "#e0796b", "diverged"),
}


def outcome(reorganisation: float, temperature: float, cutoff: float, **options) -> int | str:
    """The order that reached the tolerance, or a key of MISSES."""
    bath = diagc.baths.Ohmic(2 * reorganisation / cutoff, cutoff, temperature=temperature)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        try:
            result = diagc.folded(
                SX + SZ / 2, (bath, SZ), [1, 0], T_MAX, 0.25, tolerance=TOLERANCE, seed=1, **options
            )
        except ConvergenceError:
            return "diverged"
    if result.stats["stopped_by"] == "max_seconds":
        return "stopped"
    if any(issubclass(each.category, AccuracyWarning) for each in caught):
        return "warned"
    return result.stats["order"]


def draw(outcomes: dict, couplings: np.ndarray, temperatures: np.ndarray, seconds: float) -> Figure:
    figure = Figure(figsize=(9.5, 4.1), layout="constrained")
    panels = figure.subplots(1, len(CUTOFFS), sharey=True)
    shades = colormaps["Blues"]
    for panel, (speed, cutoff) in zip(panels, CUTOFFS.items(), strict=True):
        for column, row in np.ndindex(len(couplings), len(temperatures)):
            found = outcomes[speed, column, row]
            if found in MISSES:
                (mark, colour, _), ink = MISSES[found], "black"
            else:
                mark, colour = str(found), shades(0.9 * found / HIGHEST_SHADE)
                ink = "white" if found > 8 else "black"
            corner = (column - 0.5, row - 0.5)
            panel.add_patch(Rectangle(corner, 1, 1, facecolor=colour, edgecolor="white"))
            panel.text(column, row, mark, color=ink, ha="center", va="center")
        for axis, values in ((panel.xaxis, couplings), (panel.yaxis, temperatures)):
            axis.set_ticks(range(len(values)), [f"{float(f'{value:.2g}'):g}" for value in values])
        panel.set(xlim=(-0.5, len(couplings) - 0.5), ylim=(-0.5, len(temperatures) - 0.5))
        panel.set(xlabel="reorganisation energy", title=rf"{speed} bath, $\omega_c$ = {cutoff}")
        panel.spines[:].set_visible(False)
        panel.tick_params(length=0)
    panels[0].set_ylabel("temperature")
    keys = [Patch(color=shades(0.4), label=f"the order that reached {TOLERANCE:g}")]
    keys += [Patch(color=colour, label=f"{mark} {text}") for mark, colour, text in MISSES.values()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.suptitle(
        r"$H = \sigma_x + \sigma_z/2$ with an Ohmic bath on $\sigma_z$, "
        f"to t = {T_MAX}, in at most {seconds:g} s each"
    )
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, default = parser.add_argument, "default: %(default)s"
    add("--out", type=Path, default=Path("docs/images/convergence.png"), help=default)
    add("--points", type=int, choices=range(2, 10), default=5, help=f"on each axis; {default}")
    add("--max-seconds", type=float, default=2, help=f"of each run; {default}")
    add("--threads", type=int, default=1, help=default)
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    options = {"max_seconds": arguments.max_seconds, "threads": arguments.threads}
    couplings = np.geomspace(*REORGANISATIONS, arguments.points)
    temperatures = np.geomspace(*TEMPERATURES, arguments.points)

    outcomes = {}
    for speed, cutoff in CUTOFFS.items():
        for row, temperature in enumerate(temperatures):
            print(f"omega_c = {cutoff:<2} T = {temperature:<5.2g}", end="")
            for column, coupling in enumerate(couplings):
                found = outcome(coupling, temperature, cutoff, **options)
                outcomes[speed, column, row] = found
                print(f"{found:>9}", end="", flush=True)
            print()
    draw(outcomes, couplings, temperatures, arguments.max_seconds).savefig(arguments.out, dpi=130)
    print(f"wrote {arguments.out}")


if __name__ == "__main__":
    main()
