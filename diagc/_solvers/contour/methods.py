"""Dyson and inchworm as methods. They differ in their cells and in the sum that they sample."""

from typing import ClassVar

from diagc._estimates.tally import GROUPS, Tally
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request
from diagc._solvers.contour.cells import Cells, DysonCells, InchwormCells
from diagc._solvers.contour.series_set import SeriesSet
from diagc._solvers.contour.steering import ContourSteering
from diagc._solvers.interface import Footprint, Job, Method, Replica, Steering
from diagc._solvers.sampled import SampledSolver
from diagc.errors import InputError

_MAX_BYTES = 8e9
# Arrays over the cells, while the samples are allotted.
_BYTES_PER_CELL = 100
_OPTIONS = ("samples", "max_order", "sampler", "poisson_b", "kernel")


class ContourMethod(Method):
    name: ClassVar[str]
    cells: ClassVar[type[Cells]]

    def __init__(self, model: Model, request: Request, options: Options) -> None:
        super().__init__(model, request, options)
        self.series = SeriesSet(model, request, options, self.cells(options.steps))

    @classmethod
    def footprint(cls, model: Model, options: Options) -> Footprint:
        history = (options.steps + 1) * 16 * model.levels**2
        shared, per_thread = cls._tables(model, options)
        # The groups of three series, and a copy of one while errors are computed.
        shared += 4 * GROUPS * history
        # The stages of one replica's contributions, and those that wait to be added.
        per_thread += 10 * (options.highest_order // 2 + 2) * history
        if shared + per_thread > _MAX_BYTES:
            raise InputError(
                f"{options.steps} steps with {model.levels} levels would take "
                f"{(shared + per_thread) / 1e9:,.1f} GB of memory by {cls.name}, and the limit is "
                f"{_MAX_BYTES / 1e9:g} GB; raise dt or shorten t_max"
            )
        return Footprint(shared, per_thread)

    @classmethod
    def _tables(cls, model: Model, options: Options) -> Footprint:
        return Footprint(0, 0)

    def run(self, job: Job) -> Replica:
        return self.series.by_name[job.series].run(job.replica)

    def cancel(self, series: str) -> None:
        self.series.by_name[series].loop.cancel()

    def steer(self, tallies: dict[str, Tally], threads: int) -> Steering:
        return ContourSteering(self.series, tallies, threads)


class Dyson(ContourMethod):
    name = "dyson"
    cells = DysonCells


class Inchworm(ContourMethod):
    name = "inchworm"
    cells = InchwormCells

    @classmethod
    def _tables(cls, model: Model, options: Options) -> Footprint:
        matrix = 16 * model.levels**2
        nodes = (2 * options.steps + 2) ** 2  # the step error is estimated at half the step
        segments = 16 * (len(model.baths) + 2) * (options.steps + 1)
        return Footprint(_BYTES_PER_CELL * nodes // 2, (nodes + segments) * matrix)


class DysonSolver(SampledSolver):
    name, method, options = Dyson.name, Dyson, _OPTIONS


class InchwormSolver(SampledSolver):
    name, method, options = Inchworm.name, Inchworm, _OPTIONS
