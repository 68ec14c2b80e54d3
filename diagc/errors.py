"""The exceptions and warnings that diagc raises."""

__all__ = [
    "AccuracyWarning",
    "CancellationWarning",
    "CheckpointWarning",
    "ConvergenceError",
    "DiagcError",
    "InputError",
    "KernelError",
    "MemoryCutWarning",
    "SignProblemError",
    "SpectrumWarning",
    "StepSizeWarning",
    "SweepWarning",
    "ToleranceWarning",
    "TruncationWarning",
]


class DiagcError(Exception):
    """Base of every error that diagc raises on purpose."""


class InputError(DiagcError, ValueError):
    """An argument or a file is wrong. The message is one line that names the cause."""


class KernelError(DiagcError, RuntimeError):
    """Compiled code is missing or could not be built."""


class SignProblemError(DiagcError, RuntimeError):
    """The tolerance would take unreasonably long to reach."""


class ConvergenceError(DiagcError, RuntimeError):
    """No hierarchy is stable, or the folded series diverges."""


class CheckpointWarning(RuntimeWarning):
    """Most of the work in a checkpoint did not fit the resumed run, and was done again."""


class AccuracyWarning(RuntimeWarning):
    """A number may be less accurate than it looks."""


class CancellationWarning(AccuracyWarning):
    """Cancellation took most of the digits of a diagram sum."""


class TruncationWarning(AccuracyWarning):
    """The orders that a Monte Carlo solver left out add too large an error."""


class StepSizeWarning(AccuracyWarning):
    """The time step adds too large an error."""


class ToleranceWarning(AccuracyWarning):
    """The error is larger than was asked for, or its estimate may be too small."""


class MemoryCutWarning(AccuracyWarning):
    """Cutting the folded solver's memory kernel adds more than the tolerance."""


class SweepWarning(AccuracyWarning):
    """Some points of a sweep warned or failed."""


class SpectrumWarning(AccuracyWarning):
    """A signal has not decayed by its last time, or its times are too far apart."""
