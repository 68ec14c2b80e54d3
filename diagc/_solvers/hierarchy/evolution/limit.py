"""The limit of a wait, and the sum of all that decays on the way to it.

A few time steps make a map P whose fixed points are exactly the steady states, and which damps all
but the slow motions. GMRES on 1 - P then needs about one iteration for each of those. Every vector
that it adds is a change that P could make, so it keeps whatever the true evolution conserves.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from diagc._support.arrays import Reals

STEPS = 24  # in P
ROUNDING = 3e-14  # a motion that changes the state by less than this in P counts as none
_LARGEST_GAIN = 30.0  # of P; beyond it the steps are too long, or else the hierarchy is unstable
_POWERS = 12  # of the kernel, from which its largest eigenvalue is told
HALVINGS = 3
RESTARTS = 12
# Until the residual has fallen to this share, one pass of Gram and Schmidt keeps half the digits.
_STILL_ORTHOGONAL = 1e-4
_UNDAMPED = 1e-8  # the decay for each radian, below which an oscillation goes on for ever


class Unstable(Exception):  # noqa: N818 (no error)
    """P makes some vector much longer."""


class Shortcut(NamedTuple):
    """Lets the search for a limit end before only rounding is left.

    Attributes:
        drift: the change of the state for each unit of time, below which it may end. With inf,
            no limit is sought.
        accepts: whether it does end, with this state.
    """

    drift: float = 0.0
    accepts: Callable[[Reals], bool] = lambda state: True


class Limit(NamedTuple):
    """What a real vector of all slots tends to.

    Attributes:
        transient: the sum over n of P^n (start - limit), times `window`.
        later: the same sum of `transient`, in which slow motions count still more.
        error: how far the limit may still be from the true one; inf for an unstable hierarchy.
        window: the time that P takes.
        slowest: the time in which the slowest motion that was seen decays by one e-fold.
        lasting: the size in rho of any oscillation that never decays.
    """

    state: Reals
    transient: Reals
    later: Reals
    error: float
    window: float
    slowest: float
    lasting: float


def find_limit(
    stepper: Any, start: Reals, step: float, most_vectors: int, advance: Callable[[float], None],
    stiffness: float, shortcut: Shortcut,
) -> Limit:  # fmt: skip
    """`advance(t)` takes `stepper` on by the time t, and `step` is about its longest stable one.

    A step that passes over fast decays has `stiffness` times the usual rounding.
    """
    stepper.tolerance = stepper.relative_tolerance = stepper.noise = stepper.largest_norm = math.inf
    stepper.fewest, steps = 1, STEPS

    def change(vector: Reals) -> Reals:
        stepper.state[:] = vector.reshape(start.shape)
        stepper.restart(0.0)
        stepper.wanted = stepper.longest = step
        advance(steps * step)
        return np.asarray(vector - stepper.state.ravel())

    def accepts(change: Reals) -> bool:
        return shortcut.accepts((state - change).reshape(start.shape))

    state, halvings = start.ravel().copy(), 0
    transient, later = np.zeros(start.size), np.zeros(start.size)
    floor, slowest, lasting, error = ROUNDING * np.linalg.norm(start), 0.0, 0.0, math.inf
    floor *= stiffness
    for _ in range(RESTARTS if shortcut.drift < math.inf else 0):
        try:
            space = Krylov(
                change, change(state), floor * math.sqrt(steps), most_vectors,
                shortcut.drift * steps * step, accepts,
            )  # fmt: skip
        except Unstable:
            if (halvings := halvings + 1) > HALVINGS:
                error = math.inf
                break
            step /= 2
            continue
        if not space.size:
            error = 0.0 if math.isinf(error) else error
            break
        decaying = space.solve(space.first)
        state -= decaying @ space.vectors
        summed = steps * step * space.solve(np.append(decaying, 0))
        transient += summed @ space.vectors
        later += steps * step * space.solve(np.append(summed, 0)) @ space.vectors
        rates, shapes = np.linalg.eig(space.matrix[:-1])
        gains = np.abs(1 - rates)
        error = space.residual / np.abs(rates).min()
        if space.residual <= space.floor or space.is_cut_short:
            slowest = max(
                slowest,
                steps
                * step
                / max(-math.log(np.clip(gains.max(), 1e-16, 1)), np.abs(rates).min() / 100),
            )
            amplitudes = np.linalg.lstsq(shapes, decaying, rcond=None)[0]
            is_slow = (gains > 0.3) & (rates.imag > 0)
            is_slow &= not space.is_cut_short  # what forgets every start lets nothing last
            slow = (shapes * amplitudes).T[is_slow]
            slow = slow.real @ space.vectors + 1j * (slow.imag @ space.vectors)
            lasting = max([0.0, *(_lasting(stepper, each.reshape(start.shape)) for each in slow)])
            if stiffness > 1:  # rounding then hides in the slope what P still shows
                sizes = np.linalg.norm(slow, axis=1)
                is_kept = (1 - gains[is_slow]) * sizes < space.floor
                lasting = max(lasting, sizes[is_kept].max(initial=0))
            break
        steps *= 2
    window = STEPS * step
    shaped = state.reshape(start.shape), transient.reshape(start.shape), later.reshape(start.shape)
    return Limit(*shaped, error, window, slowest, lasting)


def fastest_rate(stepper: Any) -> float:
    """Return about the largest eigenvalue of the kernel. This overwrites the stepper's state."""
    state, gains = stepper.state, []
    state[:] = np.sin(np.arange(state.size) ** 2.0).reshape(state.shape)
    for _ in range(_POWERS):
        slope = stepper.slope()
        gains.append(float(np.linalg.norm(slope)) or 1e-100)
        state[:] = slope / gains[-1]
    return math.sqrt(gains[-1] * gains[-2])


def _lasting(stepper: Any, motion: np.ndarray) -> float:
    """Return the size of a motion's rho if the generator only turns its phase, and else 0."""
    slopes = []
    for part in (motion.real, motion.imag):
        stepper.state[:] = part
        slopes.append(stepper.slope()[: stepper.readings].sum(axis=0))
    rho = motion[: stepper.readings].sum(axis=0)
    rate = np.vdot(rho, slopes[0] + 1j * slopes[1])
    return float(np.linalg.norm(rho)) if abs(rate.real) < _UNDAMPED * abs(rate.imag) else 0.0


class Krylov:
    """An orthonormal basis of r, B r, B^2 r, ..., long enough to solve B x = r down to `floor`.

    Once the residual is below `enough`, it is cut short if `accepts` takes that x.
    """

    def __init__(
        self, change: Callable[[Reals], Reals], residual: Reals, floor: float, most: int,
        enough: float = 0.0, accepts: Callable[[Reals], bool] = lambda x: True,
    ) -> None:  # fmt: skip
        self.floor, self.size, self.is_cut_short = floor, 0, False
        self.residual = norm = float(np.linalg.norm(residual))
        if not norm <= _LARGEST_GAIN * floor / ROUNDING:
            raise Unstable
        vectors, matrix = np.empty((most + 1, len(residual))), np.zeros((most + 1, most))
        vectors[0] = residual / (norm or 1)
        null = np.ones(1)  # of the transposed matrix; its norm gives the residual of least squares
        self.vectors, self.matrix, self.first = vectors[:0], matrix[:1, :0], norm * null
        while self.residual > floor and self.size < most and not self.is_cut_short:
            n = self.size = self.size + 1
            vector = change(vectors[n - 1])
            if not (before := np.linalg.norm(vector)) < _LARGEST_GAIN:
                raise Unstable
            for _ in range(2):
                overlaps = vectors[:n] @ vector
                vector -= overlaps @ vectors[:n]
                matrix[:n, n - 1] += overlaps
                length = max(float(np.linalg.norm(vector)), 1e-100)
                if length * self.residual > _STILL_ORTHOGONAL * before * norm:
                    break
            matrix[n, n - 1], vectors[n] = length, vector / length
            null = np.append(null, -(null @ matrix[:n, n - 1]) / length)
            self.residual = norm / float(np.linalg.norm(null))
            self.vectors, self.matrix = vectors[:n], matrix[: n + 1, :n]
            self.first = np.append(self.first, 0)
            if floor < self.residual <= enough:
                self.is_cut_short = accepts(self.solve(self.first) @ self.vectors)
                enough = self.residual / 3
        if self._has_growth:  # the evolution leaves such a fixed point, as a laser's vacuum
            raise Unstable

    @property
    def _has_growth(self) -> bool:
        """Whether P has a motion that grows, by more than this basis leaves uncertain."""
        if not self.size:
            return False
        rates, shapes = np.linalg.eig(self.matrix[:-1])
        doubts = self.matrix[-1, -1] * np.abs(shapes[-1])
        return bool((np.abs(1 - rates) - 1 > 10 * doubts + _UNDAMPED).any())

    def solve(self, coordinates: Reals) -> Reals:
        """Return the x for which B x is nearest to the vector with these coordinates."""
        return np.asarray(np.linalg.lstsq(self.matrix, coordinates, rcond=1e-15)[0], float)
