"""The baths' C(t): how long it lasts, and the tables of it that the compiled code reads."""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.folded import catalogue as folded_catalogue
from diagc._numerics.piecewise import union
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.collocation import Quadrature, collocation, values
from diagc._solvers.folded.liouville import Liouville
from diagc._support.arrays import Matrix, Reals
from diagc.baths import Bath, Drude, Ohmic, Static, Underdamped
from diagc.baths._base import parts_of, rings_for_ever
from diagc.baths._resolve import correlation_quickly, resolve_quickly
from diagc.errors import InputError

_BINS_PER_PIECE = 24
_FEWEST_BINS, _MOST_BINS = 512, 2**18
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_SAMPLED_ORDERS = range(4, folded_catalogue.MAX_ORDER + 1, 2)
# A share of the integral of |C| that is only the error of its fit.
_NOISE = 1e-7
_MANY_SIGN_CHANGES = 12
_SLIP_PIECES = 24


class BathTables(NamedTuple):
    """The tables of C that `Integrand` in _native/folded/integrand.pxi reads, in cells."""

    moments: Reals
    moments_across_kick: Reals | None
    lines: Matrix | None  # (kinds, bins, 2): value and slope
    bin_scale: float
    biases: Reals | None


def _double_integral(masses: Matrix, times: Reals, ends: Reals) -> Matrix:
    """Integrate a function twice, up to each of `ends`, from its masses [piece, point] at times."""
    once, moment = (np.append(0, each.sum(axis=1).cumsum()) for each in (masses, masses * times))
    return np.asarray(ends * once - moment)


def _why_undying(bath: Bath) -> str:
    """Say why a bath's C(t) never decays, if it is of such a kind."""
    if rings_for_ever(bath):
        return "discrete modes never forget"
    return "static disorder never forgets" if isinstance(bath, Static) else ""


class BathMemory:
    """Holds C(t) of each kind of bath up to `horizon`, and says how long it lasts.

    The envelope of C is the sum over the kinds of |C| times the norms of their vertices, and
    `strength` is its integral.
    """

    def __init__(self, liouville: Liouville, horizon: float) -> None:
        self.horizon, self._kinds = horizon, liouville.kinds
        baths = {id(bath): bath for kind in self._kinds for bath, _ in kind}
        self._fits = {key: resolve_quickly(bath, horizon) for key, bath in baths.items()}
        self._edges = horizon * union(*(fit.edges for fit in self._fits.values()))
        self.undying = next(filter(None, map(_why_undying, baths.values())), "")
        self._probed: dict[float, float] = {}
        self._strengths = liouville.kind_strengths
        grid = Quadrature(self._edges / horizon, 0, 1)
        weights = horizon * grid.weights.ravel()
        self._lags = np.append(0, weights.cumsum())
        self._masses = self.values(horizon * grid.times.ravel()) * weights
        sizes = (self._strengths[:, None] * np.abs(self._masses)).sum(axis=0)
        self._tails = np.append(sizes[::-1].cumsum()[::-1], 0)
        self.strength = float(self._tails[0])
        self._last_tables: dict[tuple[float, int, bool], BathTables] = {}

    @classmethod
    def to_its_end(cls, liouville: Liouville, horizon: float, share: float) -> "BathMemory":
        """Return a memory with at most this share beyond its horizon, if the baths go that far."""
        memory = cls(liouville, horizon)
        with suppress(InputError):  # a table ends
            while (
                memory.tail_beyond_horizon > share * memory.strength
                and memory.horizon < 200 * horizon
                and not memory.undying
            ):
                memory = cls(liouville, 4 * memory.horizon)
        return memory

    def values(self, times: Reals) -> Matrix:
        """Return C of each kind. A cell may reach past the horizon, where C is held."""
        fractions = np.minimum(times.ravel() / self.horizon, 1)
        each = {key: fit(fractions)[0].reshape(times.shape) for key, fit in self._fits.items()}
        return np.array([sum(f * each[id(bath)] for bath, f in kind) for kind in self._kinds])

    def tail(self, lag: Reals | float) -> Reals:
        """Return the integral of the envelope from a lag to the horizon."""
        return np.asarray(np.interp(lag, self._lags, self._tails))

    def lag_with_tail(self, tail: float) -> float:
        """Return the lag after which the envelope has this integral left."""
        return float(np.interp(-tail, -self._tails, self._lags))

    @cached_property
    def width(self) -> float:
        """The lag by which the envelope has half of its integral."""
        return self.lag_with_tail(self.strength / 2)

    @cached_property
    def dresses_strongly(self) -> bool:
        """Whether the baths are strong, and no mere classical noise with a real, positive C(t).

        They then dress the system with many quanta, which takes ever higher orders.
        """
        noise = (self._strengths * self._masses.real.sum(axis=1)).sum()
        is_strong = self.strength * self.width >= c.STRONG_COUPLING
        return bool(is_strong and noise < c.HOT_SHARE * self.strength)

    @cached_property
    def tail_beyond_horizon(self) -> float:
        """The integral of the envelope after the horizon, if its last octaves go on as they are.

        It is infinite unless they shrink.
        """
        quarter, half = self.tail(np.array([0.25, 0.5]) * self.horizon).tolist()
        if half <= _NOISE * self.strength:
            return 0.0
        ratio = half / max(quarter - half, 1e-300)
        return half * ratio / (1 - ratio) if ratio < 0.9 else math.inf

    def tail_probed_until(self, end: float) -> float:
        """Return the integral of the envelope from the horizon to `end`, where C may revive.

        Nothing before the horizon foretells a revival, so C is read at times as close as the width
        of its first peak. Closed forms that are known never to revive are left out.
        """
        spacing = self.width / c.PROBES_PER_WIDTH
        end, start = min(end, self.horizon + c.MOST_PROBES * spacing), self.horizon
        total = 0.0
        while start < end:
            stop = max(c.PROBED_STRETCH * start, start + spacing)
            if start not in self._probed:
                times = np.arange(start, min(stop, start + c.MOST_PROBES * spacing), spacing)
                self._probed[start] = spacing * self._probe(times + spacing / 2)
            total, start = total + self._probed[start], stop
        return total

    def _probe(self, times: Reals) -> float:
        total = 0.0
        for strength, kind in zip(self._strengths.tolist(), self._kinds, strict=True):
            for bath, factor in kind:
                if any(type(part) not in (Drude, Ohmic, Underdamped) for part in parts_of(bath)):
                    with suppress(InputError):  # a table ends
                        total += strength * factor * np.abs(correlation_quickly(bath, times)).sum()
        return float(total)

    @property
    def is_ringing(self) -> bool:
        """Whether most of C lies in many oscillations, as that of a narrow mode does."""
        most = self._masses.real[:, self._tails[1:] > 0.3 * self.strength]
        return bool(np.count_nonzero(np.diff(most > 0), axis=1).max() >= _MANY_SIGN_CHANGES)

    def action(self, time: float) -> float:
        """Return how much one arc can change the state within this time."""
        before = np.minimum(self._lags, time)
        areas = self.strength - (self.tail(before[1:]) + self.tail(before[:-1])) / 2
        return float((np.diff(before) * areas).sum())

    def slip_missed(self, step: float) -> tuple[float, float]:
        """Return the rate that the early bend of Φ adds to the kernel, and the part of it missed.

        A short-lived C bends Φ early in the first cell, where its polynomial may not follow.
        """
        rule = collocation()
        knots = np.append(0, rule.nodes)
        cuts = union(
            np.linspace(0, 1, _SLIP_PIECES + 1), knots, self._edges[self._edges < step] / step
        )
        times = step * (cuts[:-1, None] + np.diff(cuts)[:, None] * _GAUSS)
        masses = (
            self._strengths[:, None, None]
            * self.values(times)
            * (step * np.diff(cuts) / 2)[:, None]
        )
        bend = _double_integral(masses.sum(axis=0), times, step * cuts)
        followed = (values(rule.on_knots, cuts) * bend[cuts.searchsorted(knots)]).sum(axis=1)
        sizes = np.abs(masses).sum(axis=(0, 2))
        return float((sizes * abs(bend[1:])).sum()), float((sizes * abs(bend - followed)[1:]).sum())

    @cached_property
    def bend_rate(self) -> float:
        """The rate that the whole bend of Φ adds to the kernel."""
        masses = (self._strengths[:, None] * self._masses).sum(axis=0)[:, None]
        bend = _double_integral(masses, (self._lags[1:] + self._lags[:-1])[:, None] / 2, self._lags)
        return float((-np.diff(self._tails) * abs(bend[1:])).sum())

    def tables(self, step: float, lags: int, kicked: bool, sampled: bool) -> BathTables:
        """Return the tables for a grid. The last ones are kept, since plans often share a grid."""
        key = step, lags, sampled
        if key not in self._last_tables:
            self._last_tables = {key: self._tables(step, lags, kicked, sampled)}
        return self._last_tables[key]

    def _tables(self, step: float, lags: int, kicked: bool, sampled: bool) -> BathTables:
        across = None
        if kicked:
            across = np.stack([self._moments(step, lags, at) for at in collocation().nodes], axis=1)
        moments = self._moments(step, lags, 0)
        if not sampled:
            return BathTables(moments, across, None, 0, None)
        # Arcs across a kick may reach into one more cell.
        reach = lags + 1
        pieces = reach + np.count_nonzero((self._edges > step) & (self._edges < reach * step))
        bins = int(np.clip(_BINS_PER_PIECE * pieces, _FEWEST_BINS, _MOST_BINS))
        roots = (np.arange(bins + 1)[:, None] + _GAUSS) / bins
        first, second = np.moveaxis(step**2 * self.values(step * reach * roots**2), -1, 0)
        slopes = (second - first) / (_GAUSS[1] - _GAUSS[0])
        lines = np.stack([first - _GAUSS[0] * slopes, slopes], axis=-1)
        biases = self._biases(step * (np.arange(lags) + 0.6))
        return BathTables(moments, across, lines, bins**2 / reach, biases)

    def _moments(self, step: float, lags: int, offset: float) -> Reals:
        rule, grid = collocation(), Quadrature(self._edges / step, offset, lags)
        functions: NDArray[np.complex128] = step**2 * self.values(step * grid.times)
        parts = [
            grid.moments(part, rule.on_nodes, rule.on_knots)
            for part in (functions.real, functions.imag)
        ]
        return np.ascontiguousarray(np.stack(parts, axis=-1))

    def _biases(self, lengths: Reals) -> Reals:
        """Return [order from 4, length, power or shrink], by which `place_points` draws gaps.

        The odd gaps shrink as far as C has decayed. The power is 1 if it decays exponentially, and
        grows where a narrow peak stands on a long tail.
        """
        rest = min(self.tail_beyond_horizon, float(self.tail(self.horizon / 2)))
        tails = self.tail(np.array([lengths / 2, lengths])) + rest + _NOISE * self.strength
        half, whole = np.log((self.strength + rest) / tails).clip(0)
        power = np.where(2 * half - whole > 0.3, np.minimum(1 + (2 * half - whole) / 4, 2.5), 1)
        shrinks = [1 / (1 + 3 * np.minimum(half, 8) / min(order, 7)) for order in _SAMPLED_ORDERS]
        return np.array([np.column_stack([power, shrink]) for shrink in shrinks])
