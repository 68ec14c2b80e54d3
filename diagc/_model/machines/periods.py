"""Finds the period that some shapes share, or checks the one that the user gave."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from diagc._model.drive import Shape
from diagc._model.options import MAX_STEPS, Options
from diagc._numerics.piecewise import Piecewise, union
from diagc.drives._fitted import Fitted
from diagc.errors import InputError

_MOST_TURNS = 1000  # of the fastest cosine in a common period
_ROUNDING = 1e-12  # in a ratio of two frequencies
_UNNOTICED = 1e-8  # of the area under a shape, by which it may differ from itself a period later


def over_two_periods(options: Options) -> Options:
    """Return how far to tabulate functions of time, so that a wrong period shows."""
    if options.period is None or options.t_max >= 2 * options.period:
        return options
    end = 2 * options.period
    steps = math.ceil(min(end / options.dt, MAX_STEPS))
    return Options(end, end / steps, period=options.period)


def check_period(shapes: Mapping[str, Shape], period: float) -> None:
    """Refuse a period with which one of these shapes does not repeat, as far as it is known."""
    for name, shape in shapes.items():
        if shape.period == period:
            continue
        end = shape.end if isinstance(shape, Fitted) else 2 * period
        series = shape.pieces(end)
        edges = np.clip(union(series.edges, series.edges - period), 0, end - period)
        t, weights = Piecewise(union(edges), series.coefficients, 0, 0).quadrature()
        misfits = np.abs(series(t + period) - series(t))[0] * weights
        # A pulse that comes only after both periods leaves nothing to compare.
        if misfits.sum() > (_UNNOTICED + 10 * series.error) * series.norm or not (
            series.norm or isinstance(shape, Fitted)
        ):
            own = f"; its own period is {shape.period:.15g}" if shape.period else ""
            raise InputError(
                f"{name} does not repeat with the period {period:.15g}, least of all near "
                f"t = {t[misfits.argmax()]:.6g}{own}"
            )


def common_period(shapes: Mapping[str, Shape]) -> float:
    """Return the shortest time after which all these shapes are known to repeat."""
    periods = {}
    for name, shape in shapes.items():
        if shape.period is None:
            raise InputError(
                f"{name} depends on time, so there is no steady state; if it repeats, give its "
                "period (period=T), and else start from a state (rho0) and wait for a finite time"
            )
        periods[name] = shape.period
    fastest, turns = min(periods, key=periods.__getitem__), 1
    for name, period in periods.items():
        ratio = period / periods[fastest]
        fraction = Fraction(ratio).limit_denominator(_MOST_TURNS)
        turns = math.lcm(turns, fraction.numerator)
        if abs(fraction - ratio) > _ROUNDING * ratio or turns > _MOST_TURNS:
            raise InputError(
                f"{name} and {fastest} have no common period of up to {_MOST_TURNS} turns, since "
                f"theirs are {period:.15g} and {periods[fastest]:.15g}, so no state repeats; give "
                "a longer one as period=T, or start from a state (rho0) and wait for a finite time"
            )
    return turns * periods[fastest]
