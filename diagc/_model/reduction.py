"""Turns the user's code for H(t) into a few Hermitian operators with tabulated real shapes."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from diagc._model.drive import Drive
from diagc._model.matrices import read_only
from diagc._model.options import Options
from diagc._model.samplers import Sampler, lengths, span
from diagc._numerics.piecewise import WEIGHTS, Piecewise, union, values_at_nodes
from diagc._support.arrays import Matrix, Reals
from diagc._support.cpus import check_room
from diagc.drives._base import LARGEST, BuiltinShape
from diagc.drives._fitted import Fitted
from diagc.drives._search import Known, probing_times, search
from diagc.drives._shapes import Sum
from diagc.errors import InputError

MAX_OPERATORS = 256
_FEW_DRIVES = 16
_PROBES_PER_STEP = 8
_NUMBERS_PER_BLOCK = 2**18
# Irrational fractions of t_max, which no period divides.
_SURVEY = np.sort(np.arange(1, 256) * (5**0.5 - 1) / 2 % 1)
_UNNOTICED = 1e-6  # in radians
_ROUNDING = 64 * np.finfo(float).eps


class _NewDirection(Exception):  # noqa: N818 (no error)
    """The fit met an operator that the probes had not."""


class Reduction:
    """H(t) = baseline + the drives. Only the drives are multiplied by `scale`."""

    def __init__(self, sampler: Sampler, scale: float, end: float) -> None:
        self._sampler, self._scale = sampler, scale
        sampler.check_reach(end)
        subject = f"tabulating a function that returns {sampler.levels:,} levels"
        check_room(64 * len(_SURVEY) * sampler.coordinates, subject, "write H as [H0, [H1, f]]")
        # Any fault is refused later, at the first time that has it.
        try:
            with np.errstate(all="ignore"):
                survey = sampler.sample(end * _SURVEY)[0]
        except InputError:
            survey = np.zeros((1, sampler.coordinates))
        survey[~(np.abs(survey) <= LARGEST)] = 0
        # The median leaves nothing away from pulses, where the solver can then reuse its kernel.
        self._offset = np.sort(survey, axis=0)[len(survey) // 2] * sampler.has_constant_part
        self._size = float(lengths(survey).max())
        self._variation = float(lengths(survey - self._offset).max())
        self.baseline: Matrix = sampler.matrix(self._offset)

    def drives(self, options: Options, *earlier_edges: Reals) -> list[Drive]:
        """`earlier_edges` are those of a shorter table, whose closer probes may have seen more."""
        end, sampler = options.t_max, self._sampler
        sampler.check_reach(end)
        probes = probing_times(end, max(sampler.fewest_probes, _PROBES_PER_STEP * options.steps))
        landmarks = _middles(sampler.landmarks(end))
        probes = union(probes, landmarks, _middles(earlier_edges))
        known = Known(landmarks, np.concatenate([np.empty(0), *sampler.corners()]))
        values, basis = self._project(probes, np.zeros((0, len(self._offset))))

        def function(t: Reals) -> Reals:
            nonlocal basis
            directions = len(basis)
            projected, basis = self._project(t, basis)
            if len(basis) > directions:
                raise _NewDirection
            return projected

        while True:
            values = _padded(values, max(len(basis), 1))
            try:
                return self._as_drives(
                    search(function, end, probes, values, known, sampler.subject), basis
                )
            except _NewDirection:
                continue

    def _project(self, t: Reals, basis: Reals) -> tuple[Reals, Reals]:
        """H(t) - baseline as (directions, times), and `basis` with any that it lacked."""
        step, blocks = max(_NUMBERS_PER_BLOCK // self._sampler.width, 1), []
        for start in range(0, len(t), step):
            vectors, sizes = self._checked(t[start : start + step])
            changes = vectors - self._offset
            self._variation = max(self._variation, float(lengths(changes).max()))
            floors = self._sampler.precision * self._variation + _ROUNDING * sizes
            basis = span(changes, floors, basis, MAX_OPERATORS + 1)
            if len(basis) > MAX_OPERATORS:
                raise InputError(
                    f"H(t) varies along more than {MAX_OPERATORS} independent operators; "
                    "write it as [H0, [H1, f1], ...] with fewer terms"
                )
            blocks.append(np.einsum("tx,bx->bt", changes, basis))
        return np.hstack([_padded(block, max(len(basis), 1)) for block in blocks]), basis

    def _checked(self, t: Reals) -> tuple[Reals, Reals]:
        with np.errstate(all="ignore"):
            vectors, skew = self._sampler.sample(t)
            sizes = lengths(vectors)
        if (wild := ~(sizes + skew <= LARGEST)).any():
            raise InputError(f"{self._sampler.subject} is not finite at t = {_rounded(t, wild)}")
        self._size = max(self._size, float(sizes.max()))
        if (skewed := skew > self._sampler.precision * self._size).any():
            raise InputError(
                f"H(t) is not Hermitian at t = {_rounded(t, skewed)}; each term needs its "
                "conjugate, and decay goes in jumps"
            )
        return vectors, sizes

    def _as_drives(self, series: Piecewise, basis: Reals) -> list[Drive]:
        widths = np.diff(series.edges)
        # The faint tail of a pulse gives a blurred direction, and its peak a second one.
        columns = (series.coefficients * widths[:, None]).reshape(len(series.coefficients), -1).T
        mixtures = span(columns, np.full(len(columns), 1e-9 * series.norm / len(widths)))
        if not len(mixtures) or not len(basis):
            # Still a drive: H is known to be constant only this far.
            nothing = np.zeros_like(self.baseline)
            shape = Fitted(series.edges, np.zeros_like(series.coefficients[0]), 0.0, 0.0, self)
            return [Drive(read_only(nothing), shape)]
        drives = []
        for mixture in mixtures:
            operator = self._sampler.matrix(np.einsum("b,bx->x", mixture, basis))
            size = np.abs(operator).max()
            coefficients = size * np.einsum("b,bpk->pk", mixture, series.coefficients)
            heights = np.abs(values_at_nodes(coefficients[None])[0])
            norm = float(np.einsum("pn,n,p->", heights, WEIGHTS, widths / 2))
            shape = Fitted(series.edges, coefficients, norm, series.error, self)
            drives.append(Drive(read_only(operator * (self._scale / size)), shape))
        return drives


def summed(drives: Sequence[Drive]) -> tuple[Drive, ...]:
    """The same H(t) in few drives, if there are many on combinations of few operators."""
    if len(drives) <= _FEW_DRIVES:
        return tuple(drives)
    vectors = np.array([drive.operator for drive in drives]).reshape(len(drives), -1).view(float)
    floors = _ROUNDING * lengths(vectors)
    basis = span(vectors, floors, most=_FEW_DRIVES + 1)
    if len(basis) > _FEW_DRIVES:
        return tuple(drives)
    shapes, sums = [cast(BuiltinShape, drive.shape) for drive in drives], []
    for direction in basis:
        weights = np.einsum("nx,x->n", vectors, direction)
        terms = [(weights[k], shapes[k]) for k in np.flatnonzero(np.abs(weights) > floors)]
        operator = direction.view(complex).reshape(drives[0].operator.shape)
        sums.append(Drive(read_only(operator / 2 + operator.conj().T / 2), Sum(terms)))
    return tuple(sums)


def reaching(drives: Sequence[Drive], options: Options) -> tuple[Drive, ...]:
    """The same drives up to another t_max, for which the user's code may be tabulated again."""
    for drive in drives:
        if isinstance(drive.shape, BuiltinShape) and getattr(drive.shape, "origin", None) is None:
            drive.shape._check_reach(options.t_max)
    fitted = [drive for drive in drives if isinstance(drive.shape, Fitted)]
    shape = fitted[0].shape if fitted else None
    if isinstance(shape, Fitted) and shape.origin is not None and shape.end < options.t_max:
        longer = shape.origin.drives(options, shape.pieces(shape.end).edges)
        if not _agree(fitted, longer, shape):
            raise InputError(
                "a function of time has changed since the run, whose table of it ends at "
                f"t = {shape.end:g}; call the solver with the function again"
            )
        drives = [drive for drive in drives if drive not in fitted] + longer
    return tuple(drives)


def _agree(old: Sequence[Drive], new: Sequence[Drive], shape: Fitted) -> bool:
    """Whether two sums of drives are the same on the old panels, to far below what matters."""
    nodes, weights = shape.pieces(shape.end).quadrature()
    stride = len(nodes) // 1000 | 1  # odd, to visit every node of a panel
    t, weights = nodes[::stride], stride * weights[::stride]
    before, after = (_matrices(drives, t) * weights[:, None, None] for drives in (old, new))
    return bool(np.abs(after - before).sum() <= _UNNOTICED * (1 + np.abs(before).sum()))


def _matrices(drives: Sequence[Drive], t: Reals) -> Matrix:
    shapes = [cast(Fitted, drive.shape)(t) for drive in drives]
    return np.einsum("kt,kij->tij", shapes, [drive.operator for drive in drives])


def _middles(lists_of_edges: Sequence[Reals]) -> Reals:
    return np.concatenate([np.empty(0), *((each[:-1] + each[1:]) / 2 for each in lists_of_edges)])


def _padded(values: Reals, rows: int) -> Reals:
    return np.pad(values, ((0, rows - len(values)), (0, 0)))


def _rounded(t: Reals, faulty: np.ndarray) -> str:
    """The first faulty time, without the offset that keeps the probes off round numbers."""
    first = t[faulty].min()
    return f"{first if first > 1e-8 * t.max() else 0:.6g}"
