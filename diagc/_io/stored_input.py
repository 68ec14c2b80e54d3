"""The group `input` of a result file: the problem and its options, without any code."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from diagc._io.hdf5 import read_array, write_array
from diagc._model.couplings import CoupledBath
from diagc._model.drive import Drive, Shape
from diagc._model.jumps import VaryingJump
from diagc._model.mixing import Mixing
from diagc._model.model import Model, read_only
from diagc._model.options import Options, build_options
from diagc._model.request import Apply, Hamiltonian, Request, Step, Wait
from diagc._model.units import Units
from diagc._questions.registry import QUESTIONS
from diagc._record.record import Record
from diagc._support.arrays import Matrix
from diagc._support.sparse import Sparse
from diagc.baths._spec import restore
from diagc.drives import _spec as drive_spec


def write_input(group: Any, record: Record) -> None:
    """What a problem does not have is left out."""
    options = asdict(record.options)
    group.attrs["method"] = record.method
    if options["given_times"] is not None:
        options["given_times"] = record.options.times
    write_values(group.create_group("options"), options)
    _write_model(group, record)
    _write_request(group, record.request, record.options.t_max)


def _write_model(group: Any, record: Record) -> None:
    model, t_max = record.model, record.options.t_max
    group["hamiltonian"] = model.hamiltonian
    write_array(group, "couplings", model.couplings)
    if any(rotating := [each.rotating_wave for each in model.coupled_baths]):
        group["rotating_wave"] = rotating
    for index, snapshot in enumerate(record.baths):
        write_values(group.create_group(f"baths/{index}"), snapshot.description)
    identities = [id(bath) for bath in model.baths]
    if len(set(identities)) < len(identities):
        group["bath_copy_of"] = [identities.index(each) for each in identities]
    if model.mixing is not None:
        write_values(group.create_group("mixing"), model.mixing._asdict())
    if len(model.jumps):
        write_array(group, "jumps", model.jumps)
    _write_drives(group, model.drives, t_max)
    _write_terms(group, "varying_jumps", model.varying_jumps, t_max)
    shapes = [id(each.shape) for each in model.coupled_baths]
    for index, each in enumerate(model.coupled_baths):
        if each.shape:
            own = {"copy_of": shapes.index(id(each.shape))}
            own = drive_spec.describe(each.shape, t_max) if own["copy_of"] == index else own
            write_values(group.create_group(f"coupling_shapes/{index}"), own)
    write_values(group, {"period": model.period})
    if model.units is not None:
        write_values(group.create_group("units"), asdict(model.units))


def read_model(root: Any) -> Model:
    # Not through build_problem: normalising again could change the last bit, and so a rerun.
    group = root["input"]
    count = len(group["baths"])
    originals = group["bath_copy_of"][()] if "bath_copy_of" in group else range(count)
    baths = {index: restore(read_values(group[f"baths/{index}"])) for index in set(originals)}
    rotating = group["rotating_wave"][()] if "rotating_wave" in group else np.zeros(count, bool)
    stack = read_only(read_array(group["couplings"]))
    couplings = [stack[a:b] for a, b in pairwise([0, *np.cumsum(1 + rotating)])]
    shapes: list[Shape | None] = [None] * count
    for index in sorted(map(int, group.get("coupling_shapes", ()))):
        own = read_values(group[f"coupling_shapes/{index}"])
        shapes[index] = shapes[own["copy_of"]] if "copy_of" in own else drive_spec.restore(own)
    return Model(
        hamiltonian=read_only(group["hamiltonian"][()]),
        coupled_baths=tuple(
            map(CoupledBath, (baths[x] for x in originals), couplings, rotating.tolist(), shapes)
        ),
        jumps=read_only(
            read_array(group["jumps"]) if "jumps" in group else np.zeros((0, 0, 0), complex)
        ),
        drives=_read_drives(group),
        units=Units(**read_values(group["units"])) if "units" in group else None,
        varying_jumps=tuple(VaryingJump(*term) for term in _read_terms(group, "varying_jumps")),
        period=float(group.attrs["period"]) if "period" in group.attrs else None,
        mixing=Mixing(**read_values(group["mixing"])) if "mixing" in group else None,
    )


def _write_request(group: Any, request: Request, t_max: float) -> None:
    group.attrs.update(kind=request.kind, steady=request.steady, currents=request.currents)
    group["initial_state"] = np.zeros((0, 0), complex) if request.start is None else request.start
    write_values(group, {"bath_frequencies": request.bath_frequencies})
    for index, step in enumerate(request.given_steps):
        own = group.create_group(f"steps/{index}")
        if isinstance(step, Apply):
            write_values(own, {"left": step.left, "right": step.right})
            continue
        own["wait"] = step.t
        if step.H is not None:
            own["hamiltonian"] = step.H.static
            _write_drives(own, step.H.drives, t_max)


def read_request(root: Any, options: Options) -> Request:
    group = root["input"]
    start, given = read_only(group["initial_state"][()]), _numbered(group, "steps")
    # Before version 3 there were two kinds, and no attribute for them.
    kind = group.attrs.get("kind", "correlation" if "earlier" in group else "dynamics")
    steps = QUESTIONS[kind].stored_steps(
        lambda path: read_only(root[path][()]), list(map(_read_step, given)), options
    )
    names = root["observables/names"].asstr()[()]
    return Request(
        levels=len(group["hamiltonian"]),
        start=start if start.size else None,
        steps=steps,
        observables=dict(
            zip(names, read_only(read_array(root["observables/operators"])), strict=True)
        ),
        kind=kind,
        steady=QUESTIONS[kind].has_limit,
        currents=bool(group.attrs.get("currents", False)),
        bath_frequencies=group["bath_frequencies"][()] if "bath_frequencies" in group else None,
    )


def _read_step(group: Any) -> Step:
    if "wait" not in group:
        return Apply(_matrix(group, "left"), _matrix(group, "right"))
    t, static = group["wait"][()], _matrix(group, "hamiltonian")
    other = None if static is None else Hamiltonian(static, _read_drives(group))
    return Wait(t if t.ndim else float(t), other)


def _write_drives(group: Any, drives: Iterable[Drive], t_max: float) -> None:
    _write_terms(group, "drives", [(drive.operator, drive.shape) for drive in drives], t_max)


def _read_drives(group: Any) -> tuple[Drive, ...]:
    return tuple(Drive(*term) for term in _read_terms(group, "drives"))


def _write_terms(group: Any, name: str, terms: Iterable[tuple[Matrix, Shape]], end: float) -> None:
    for index, (operator, shape) in enumerate(terms):
        description = {"operator": operator, **drive_spec.describe(shape, end)}
        write_values(group.create_group(f"{name}/{index}"), description)


def _read_terms(group: Any, name: str) -> Iterator[tuple[Matrix, Shape]]:
    for description in map(read_values, _numbered(group, name)):
        yield read_only(description.pop("operator")), drive_spec.restore(description)


def _numbered(group: Any, name: str) -> list[Any]:
    return [group[f"{name}/{index}"] for index in range(len(group.get(name, ())))]


def _matrix(group: Any, name: str) -> Matrix | None:
    return read_only(group[name][()]) if name in group else None


def read_options(root: Any) -> Options:
    return build_options(read_values(root["input/options"]))


def write_values(group: Any, values: Mapping[str, Any]) -> None:
    """Arrays become datasets and the rest attributes. None is left out."""
    for name, value in values.items():
        if isinstance(value, np.ndarray | Sparse):
            write_array(group, name, value)
        elif value is not None:
            # A seed has up to 128 bits, which no HDF5 integer holds.
            group.attrs[name] = str(value) if name == "seed" else value


def read_values(group: Any) -> dict[str, Any]:
    values = {name: read_array(stored) for name, stored in group.items()}
    for name, value in group.attrs.items():
        values[name] = value.item() if isinstance(value, np.generic) else value
    if "seed" in values:
        values["seed"] = int(values["seed"])
    return values
