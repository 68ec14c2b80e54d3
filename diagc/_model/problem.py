"""Reads the arguments of a call into a model and a request."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from diagc._model.matrices import Space
from diagc._model.model import Model, read_model
from diagc._model.options import Options, brief
from diagc._model.request import Apply, Request, Wait
from diagc._support.arrays import Matrix
from diagc._support.cpus import check_room
from diagc._support.sparse import FEW_LEVELS
from diagc.errors import InputError

# The most bytes that an entry of a state, and a value of a column, take with their errors. That is
# when the result is saved as HDF5.
ENTRY_BYTES, COLUMN_BYTES = 384, 352
_SHARE_OF_STATES = 0.25  # of the memory; the rest is for the solver
# Its states only tell the bands of a spectrum apart, and are worth no more memory than this.
_ENTRIES_OF_A_CORRELATION = 2**22
SHARED_DELAYS = "each array of delays is an axis of its own, so loop over a delay that waits share"


class Problem(NamedTuple):
    model: Model
    request: Request


def build_problem(
    hamiltonian: Any,
    baths: Any,
    initial_state: Any,
    observables: Any = None,
    *,
    jumps: Any = (),
    units: Any = None,
    later: Any = None,
    earlier: Any = None,
    is_map: bool = False,
    options: Options | None = None,
) -> Problem:
    """Check, copy and convert the input for rho(t) or, with `later` and `earlier`, a correlation.

    `baths` is a (bath, coupling) pair or a list of them. Without an initial state, the steady or
    periodic one is taken. With `is_map` the dynamical map is asked for instead. `options` give
    the output times.
    """
    space = Space()
    model = read_model(hamiltonian, baths, jumps, units, space, options)
    wait = Wait(options.times if options else np.zeros(1))
    if is_map:
        if read_observables(observables, space):
            raise InputError("the dynamical map takes no observables: it holds all of them")
        return Problem(model, Request(model.levels, None, (wait,), {}, "map", steady=False))
    if initial_state is None:
        model.cycle()  # refuses a model that neither settles nor repeats
    start = None if initial_state is None else space.density_matrix(initial_state)
    if later is None and earlier is None:
        operators = read_observables(observables, space)
        return Problem(model, Request(model.levels, start, (wait,), operators))
    if read_observables(observables, space):
        raise InputError("a correlation takes no observables, only later and earlier")
    operators = {"c": space.observable(later, "the later operator")}
    steps = Apply(left=space.operator(earlier, "the earlier operator")), wait
    return Problem(model, Request(model.levels, start, steps, operators, "correlation"))


def with_currents(request: Request, currents: Any) -> Request:
    """Return the request with or without the heat currents, which include the steady ones."""
    if not isinstance(currents, bool | np.bool_):
        raise InputError(f"currents must be true or false, not {brief(currents)}")
    if currents and request.kind != "dynamics":
        raise InputError(f"a {request.kind} has no heat currents; they come with rho(t)")
    return replace(request, currents=bool(currents))


def with_room_for_states(request: Request, memory: Callable[[], float]) -> Request:
    """Return the request with as many entries of states as a share of the `memory` can save."""
    if request.levels <= FEW_LEVELS or request.kind == "map":
        return request
    most = _SHARE_OF_STATES * memory() / ENTRY_BYTES
    if request.kind == "correlation":
        most = min(most, _ENTRIES_OF_A_CORRELATION)
    return replace(request, most_entries=most)


def why_no_states(request: Request) -> str | None:
    """Return why a request that would usually get states does not."""
    if request.keeps_states or request.kind == "correlation" or len(request.axes) > 1:
        return None
    times, each = len(request.axes[0]), ENTRY_BYTES * request.levels**2
    room = ENTRY_BYTES * request.most_entries
    return (
        f"{times:,} states of {request.levels:,} levels would take {times * each / 1e9:,.2f} GB "
        f"with their errors, and there was room for {room / 1e9:,.2f} GB"
    )


def check_size(request: Request) -> None:
    """Refuse an answer that could not be held and saved."""
    lengths, entries = [len(axis) for axis in request.axes], request.levels**2
    if request.kind == "map":
        subject, each = (
            f"{lengths[0]:,} maps of {entries:,} x {entries:,}",
            ENTRY_BYTES * entries**2,
        )
    else:
        grid = " x ".join(f"{length:,}" for length in lengths)
        subject = f"the grid of {grid} delays" if request.given_steps else f"{grid} output times"
        # With several axes no states are kept.
        has_states = len(lengths) < 2 and request.keeps_states
        each = COLUMN_BYTES * len(request.columns) + ENTRY_BYTES * entries * has_states
    hint = f" ({SHARED_DELAYS})" * (len(lengths) > 1)
    check_room(math.prod(lengths) * each, subject, f"take fewer times{hint}")


def read_observables(observables: Any, space: Space) -> dict[str, Matrix]:
    """Those of a list are called "0", "1" and so on."""
    if observables is None:
        return {}
    if len(getattr(observables, "shape", ())) == 2:
        observables = [observables]
    if isinstance(observables, list | tuple | np.ndarray):
        observables = {str(index): operator for index, operator in enumerate(observables)}
    if not isinstance(observables, Mapping):
        raise InputError(
            'observables must be a dict of names and operators, such as {"sz": sz}, or a list'
        )
    for name in observables:
        if not _is_storable_text(name):
            raise InputError(f"the name of an observable must be non-empty text, not {name!r}")
    return {
        str(name): space.observable(operator, f"the observable {name!r}")
        for name, operator in observables.items()
    }


def _is_storable_text(name: object) -> bool:
    # NUL and lone surrogates would only fail when the finished result is saved.
    return (
        isinstance(name, str)
        and bool(name.strip())
        and not any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in name)
    )
