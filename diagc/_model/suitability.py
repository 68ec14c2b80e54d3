"""What a problem needs of a solver, beyond rho(t) at even times under a constant H."""

from dataclasses import replace
from enum import Enum

from diagc._model.jumps import jumps_reaching
from diagc._model.machines.switches import switch_reaching
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.reduction import reaching
from diagc._model.request import Request
from diagc._support.sparse import FEW_LEVELS


class Feature(Enum):
    """Each value completes the sentence "This solver does not take ..."."""

    CORRELATION = "correlations"
    SEQUENCE = "sequences"
    MAP = "the dynamical map"
    CURRENTS = "heat currents"
    BATH_ENERGY = "bath_frequencies"
    JUMPS = "jumps"
    VARYING_JUMPS = "jumps that depend on time"
    DRIVES = "a drive or any H that depends on time"
    SWITCHES = "couplings that depend on time"
    SETTLED_START = "a start in the periodic state, or rho(t) without an initial state"
    ROTATING_WAVE = "rotating-wave couplings"
    ANY_TIMES = "an array of times, only t_max and dt"
    MANY_LEVELS = f"more than {FEW_LEVELS} levels"


def features_of(model: Model, request: Request, options: Options) -> list[Feature]:
    needs = {
        Feature.CORRELATION: request.kind == "correlation",
        Feature.SEQUENCE: request.kind == "sequence",
        Feature.MAP: request.kind == "map",
        Feature.CURRENTS: request.currents,
        Feature.BATH_ENERGY: request.bath_frequencies is not None,
        Feature.JUMPS: len(model.jumps) > 0,
        Feature.VARYING_JUMPS: bool(model.varying_jumps),
        Feature.DRIVES: bool(model.drives),
        Feature.SWITCHES: any(each.shape for each in model.coupled_baths),
        Feature.SETTLED_START: request.start is None
        and (request.kind == "dynamics" or bool(model.shapes())),
        Feature.ROTATING_WAVE: any(each.rotating_wave for each in model.coupled_baths),
        Feature.ANY_TIMES: options.given_times is not None,
        Feature.MANY_LEVELS: model.levels > FEW_LEVELS,
    }
    return [feature for feature, is_needed in needs.items() if is_needed]


def prepared(model: Model, options: Options) -> Model:
    """Return `model` with shapes that reach t_max, which a rerun may have changed."""
    if not model.shapes():
        return model
    if any(each.shape for each in model.coupled_baths):
        shapes = {id(x.shape): x.shape for x in model.coupled_baths}
        shapes = {key: x and switch_reaching(x, options) for key, x in shapes.items()}
        coupled = tuple(x._replace(shape=shapes[id(x.shape)]) for x in model.coupled_baths)
        model = replace(model, coupled_baths=coupled)
    jumps = jumps_reaching(model.varying_jumps, options)
    return replace(model, drives=reaching(model.drives, options), varying_jumps=jumps)
