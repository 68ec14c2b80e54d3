"""Which method takes which problem and options."""

from dataclasses import fields, replace

from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.reduction import reaching
from diagc.errors import InputError

CONTOUR_OPTIONS = ("sampler", "poisson_b", "kernel")


def prepared(method: str, model: Model, options: Options) -> Model:
    """`model` ready for `method` and `options`, which a rerun may have changed."""
    check_method(method, model, options)
    return replace(model, drives=reaching(model.drives, options)) if model.drives else model


def check_method(method: str, model: Model, options: Options) -> None:
    """Refuse what `method` would otherwise ignore."""
    if method == "folded":
        for field in fields(options):
            if field.name in CONTOUR_OPTIONS and getattr(options, field.name) != field.default:
                raise InputError(f"{field.name} is an option of dyson and inchworm, not of folded")
        return
    beyond_them = {
        "correlations": model.kick is not None,
        "jumps": len(model.jumps) > 0,
        "a drive or any H that depends on time": bool(model.drives),
        "an array of times, only t_max and dt": options.given_times is not None,
        "the option memory": options.memory is not None,
    }
    for what, is_asked_for in beyond_them.items():
        if is_asked_for:
            raise InputError(
                f"{method} does not take {what}; use the folded solver "
                '(diagc.folded, or method = "folded")'
            )
