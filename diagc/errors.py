"""The exceptions and warnings that diagc raises."""

__all__ = [
    "AccuracyWarning",
    "CancellationWarning",
    "DiagcError",
    "InputError",
    "KernelError",
    "SignProblemError",
    "StepSizeWarning",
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


class AccuracyWarning(RuntimeWarning):
    """A number may be less accurate than it looks."""


class CancellationWarning(AccuracyWarning):
    """Inclusion-exclusion lost most of the digits of a sum."""


class TruncationWarning(AccuracyWarning):
    """Orders above ``max_order`` would add more than the sampling error."""


class StepSizeWarning(AccuracyWarning):
    """The error from the time step exceeds the sampling error."""


class ToleranceWarning(AccuracyWarning):
    """The sampling error is, or will stay, larger than was asked for."""
