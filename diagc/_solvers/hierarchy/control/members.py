"""Chooses the members of the next hierarchy, from the sizes of those of the last."""

import math
from typing import Any, NamedTuple

import numpy as np

from diagc._kernels.hierarchy.lattice import Lattice, Lifetimes
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.modes import counterparts
from diagc._solvers.hierarchy.equations.system import ROUNDING
from diagc._solvers.hierarchy.equations.traps import longest_traps
from diagc._solvers.hierarchy.evolution.importance import Sizes
from diagc._support.arrays import Reals


class Members(NamedTuple):
    """A set of members in the modes of some equations, with their sizes, measured or guessed."""

    equations: Equations
    lattice: Lattice
    sizes: Sizes

    @classmethod
    def smallest(cls, equations: Equations) -> "Members":
        lattice = Lattice.smallest(equations.table)
        ones = np.ones((len(lattice), 1))
        return cls(equations, lattice, Sizes(ones, ones))

    def only_to_solve(self) -> "Members":
        """Drop the sizes by coupling, which only growth needs, and which can fill much memory."""
        return self._replace(sizes=Sizes(*(each[:, :1].copy() for each in self.sizes)))

    def outside(self) -> tuple[float, float]:
        """Return the importance of the missing members, and the least that they are taken to do.

        The importance is how much they would change rho, if all their effects had one sign.
        """
        growth = self.lattice.grown(*self.sizes, _likely(self.equations), 0, 0, 0)
        forward, backward = (each[:, 0] for each in self.sizes)
        leaked = float(self.lattice.leaks @ np.sqrt(forward * backward))
        importance, scatter = growth.before + leaked, growth.scatter + leaked
        least = tuning.LEAST_EFFECT[self.equations.rings_on] * importance
        return importance, min(least, tuning.MOST_SCATTERS * scatter)

    def between_nodes(self, duration: float) -> float:
        """Return how much a resonance could change rho, unseen by a mode that hardly decays.

        To the depth n, such a mode is a Gauss-Hermite rule over a constant shift, whose nodes are
        pi / sqrt(n) apart. If the system can tell far closer shifts apart, two such rules can agree
        and both miss a resonance. Its tails still give the missing members their importance.
        Those of a narrower resonance hide more, but at most their root.
        """
        equations, table = self.equations, self.equations.table
        strengths, rates = equations.strengths * (table.is_fock == 0), np.hypot(*table.rates.T)
        narrowing = _narrowing(equations, duration)
        resolved = np.maximum(tuning.RESOLVED_RADIANS / narrowing, tuning.TRAPLESS_RADIANS)

        def is_sparse(modes: Any, depth: float) -> Any:
            radians = np.sqrt(strengths[modes]) * duration / (1 + depth * rates[modes] * duration)
            return radians > resolved[modes] * math.sqrt(depth)

        if not len(slow := is_sparse(slice(None), 1).nonzero()[0]):
            return 0.0
        is_kept, likely = np.arange(1 + 2 * table.couplings) == 0, _likely(equations)
        narrowest = 1.0
        for mode in slow:
            depths = self.lattice.summed_over_arcs(1.0 * (np.arange(len(rates)) == mode))
            if is_sparse(mode, depths.max()):
                columns = 1 + 2 * table.vertex_places[table.vertex_places[:, 0] == mode, 1]
                is_kept[columns] = is_kept[columns + 1] = True
                narrowest = max(narrowest, float(narrowing[mode]))
                # What the mode acts on can live far longer than the system's fastest motion says.
                lifetime = self._passed_on(depths, columns) / math.sqrt(strengths[mode])
                if likely.broadening * lifetime > tuning.BROADENING:
                    likely = likely._replace(broadening=tuning.BROADENING / lifetime)
        if not is_kept[1:].any():
            return 0.0
        forward, backward = (each * is_kept for each in self.sizes)
        growth = self.lattice.grown(forward, backward, likely, 0, 0, 0)
        tails = tuning.HIDDEN_EFFECT[equations.schedule.has_limit] * growth.before
        return tails and max(tails, min(narrowest * tails, math.sqrt(tails)))

    def grown(self, wanted: float, fewest: int, most: int) -> "Members":
        """Add the most important members, until the importance outside is down to `wanted`."""
        return self._grown(self.sizes, _likely(self.equations), wanted, fewest, most)

    def grown_in_doubt(self, wanted: float, fewest: int, most: int, duration: float) -> "Members":
        """Do the same, but choose some of them by a ranking with other blind spots.

        That ranking trusts neither the backward pass nor the broadening. It takes every member that
        is excited to be seen, and a resonant one to live for the whole `duration` of the run.
        """
        doubtful = round(tuning.DOUBTFUL_SHARE * (fewest - len(self.lattice)))
        members = self._unblocked().grown(wanted, fewest - doubtful, most - doubtful)
        size = max(len(members.lattice) + doubtful, fewest)
        forward, backward = members.sizes
        seen = forward.copy()
        seen[:, 1::2] += forward[:, 2::2]
        seen *= backward[0, 0] / (members.lattice.squared_rho(forward[:, 0]) or 1)
        lifetimes = _longest(self.equations, duration)
        backward += seen
        del seen
        return members._grown(members.sizes, lifetimes, 0, size, size)

    def refitted(self, equations: Equations) -> "Members":
        """Return the like members in the modes of another fit. Those of new modes are guessed."""
        old, count = self.lattice, len(equations.carriers)
        new_modes = self._counterparts(equations)[0]
        is_kept = old.summed_over_arcs((new_modes < 0).astype(float)) == 0
        deeper = np.flatnonzero(is_kept & (old.parents > 0))
        places = np.zeros(len(old), int)
        places[1 : 1 + len(new_modes)] = 1 + new_modes
        places[deeper] = 1 + count + np.arange(len(deeper))
        parents = np.concatenate([[-1], np.zeros(count), places[old.parents[deeper]]])
        last_modes = np.concatenate([np.arange(-1, count), new_modes[old.last_modes[deeper]]])
        lattice = Lattice(equations.table, parents.astype(np.intc), last_modes.astype(np.intc))
        rows = np.zeros((2, len(lattice), self.sizes.forward.shape[1]))
        for new, each in zip(rows, self.sizes, strict=True):
            new[places[is_kept]] = each[is_kept]
        growth = lattice.grown(rows[0], rows[1], _likely(equations), 0, 0, 0)
        return Members(equations, lattice, Sizes(growth.forward, growth.backward))

    def resemble(self, equations: Equations) -> bool:
        """Whether the modes that matter are much the same in another fit."""
        first_arcs = slice(1, 1 + len(self.equations.carriers))
        weights = np.sqrt(self.sizes.forward[first_arcs, 0] * self.sizes.backward[first_arcs, 0])
        baths = np.arange(len(equations.modes)).repeat([len(x.rates) for x in self.equations.modes])
        excess = weights * (self._counterparts(equations)[1] - tuning.LIKE)
        return bool((np.bincount(baths, excess) <= 0).all())

    def _passed_on(self, depths: Reals, columns: np.ndarray) -> float:
        """Return the largest size of a layer of members over that of its source, up to one."""
        largest = 0.0
        for sizes in self.sizes:
            layers = np.bincount(depths.round().astype(int), sizes[:, columns].sum(axis=1))
            sources = layers[:-1] * np.arange(1, len(layers))
            largest = max(largest, (layers[1:] / np.maximum(sources, layers[1:] + 1e-300)).max())
        return math.sqrt(largest)

    def _counterparts(self, equations: Equations) -> tuple[np.ndarray, np.ndarray]:
        """Return `counterparts` for the modes of all baths."""
        found: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}
        modes, differences, first = [np.zeros(0, int)], [np.zeros(0)], 0
        for old, new in zip(self.equations.modes, equations.modes, strict=True):
            if (key := (id(old), id(new))) not in found:
                found[key] = counterparts(old, new, self.equations.fit_settings.span)
            own, difference = found[key]
            modes.append(np.where(own < 0, -1, first + own))
            differences.append(difference)
            first += len(new.rates)
        return np.concatenate(modes), np.concatenate(differences)

    def _unblocked(self) -> "Members":
        """Have the first arcs of Fock states guessed, if they stayed empty.

        S opens them only once the next Fock state is there, and A does nothing to a mixed state.
        """
        sizes, first_arcs = self.sizes, 1 + np.flatnonzero(self.equations.table.is_fock)
        empty = first_arcs[sizes.forward[first_arcs, 0] <= ROUNDING**2 * sizes.forward[0, 0]]
        if not len(empty):
            return self
        is_known = ~np.isin(np.arange(len(self.lattice)), empty)[:, None]
        return self._replace(sizes=Sizes(*(each * is_known for each in sizes)))

    def _grown(
        self, sizes: Sizes, lifetimes: Lifetimes, wanted: float, fewest: int, most: int
    ) -> "Members":
        # Symmetry makes members equally important. Rounding must not be what ranks them.
        marks = self.lattice.summed_over_arcs(np.sqrt(2 + self.equations.table.conjugates))
        forward, backward = sizes
        untied = forward * (1 + np.sin(100 * marks)[:, None] / 300)
        growth = self.lattice.grown(untied, backward, lifetimes, wanted, fewest, most)
        lattice = Lattice(self.equations.table, growth.parents, growth.last_modes)
        return Members(self.equations, lattice, Sizes(growth.forward, growth.backward))


def _narrowing(equations: Equations, duration: float) -> Reals:
    """Return by mode how many times longer than `duration` a trap may last at one of its values."""
    narrowing, reservoirs = np.ones(len(equations.strengths)), equations.schedule.system.reservoirs
    is_static = np.hypot(*equations.table.rates.T) * duration < tuning.NEGLIGIBLE
    if equations.schedule.has_limit and duration and is_static.any():
        times = longest_traps(equations, [each.couplings[0] for each in reservoirs])
        times = np.repeat(times, [len(each.rates) for each in equations.modes])
        narrowing[is_static] = np.maximum(times[is_static] / duration, 1)
    return narrowing


def _likely(equations: Equations) -> Lifetimes:
    frequency = equations.fits.frequency
    return Lifetimes(tuning.BROADENING * frequency, np.zeros(1), frequency)


def _longest(equations: Equations, duration: float) -> Lifetimes:
    schedule, likely = equations.schedule, _likely(equations)
    broadening = min(1 / duration if duration else math.inf, likely.broadening)
    if any(stage.motion.depends_on_time for stage in schedule.stages):  # a drive can bridge any gap
        return likely._replace(broadening=broadening)
    return Lifetimes(broadening, np.sort(np.abs(schedule.gaps)), 0.0)
