"""The spectra and figures that `diagc run` makes of each kind of result."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from diagc._io.outputs import save_spectrum, save_transforms
from diagc._record.record import Record
from diagc._spectra.correlation import Lines, Spectrum, has_spectrum
from diagc._spectra.sequence import Transform, default_frequencies, spectrum_of
from diagc._spectra.signal import named_operators
from diagc._support.arrays import Reals


@dataclass
class Views:
    """Finds a spectrum once, so that its warnings come once however many files show it.

    Attributes:
        frequencies: those that the run file gives for the axes of a sequence.
        wants_spectrum: whether a sequence's figure shows spectra, even if there are none of those.
    """

    record: Record
    frequencies: Sequence[Reals | None]
    wants_spectrum: bool

    def save_spectrum(self, path: str) -> None:
        if self.record.is_correlation:
            save_spectrum(self._lines, path)
        else:
            save_transforms(self.record, self._transforms, path)

    def plot(self, path: str) -> None:
        # Matplotlib is slow to load.
        from diagc._io.plot import plot
        from diagc._io.plot_map import plot_map
        from diagc._io.plot_sequence import plot_sequence

        record = self.record
        if record.request.kind == "map":
            plot_map(record, path)
        elif record.request.kind == "sequence":
            is_shown = self.wants_spectrum or bool(self.frequencies)
            plot_sequence(record, path, self._transforms if is_shown else ())
        else:
            is_shown = record.is_correlation and has_spectrum(record.options)
            plot(record, path, self._lines if is_shown else None)

    @cached_property
    def _lines(self) -> Lines:
        spectrum = Spectrum(self.record)
        for doubt in spectrum.doubts():
            warnings.warn(doubt, stacklevel=1)
        return spectrum.at(spectrum.frequencies())

    @cached_property
    def _transforms(self) -> list[Transform]:
        names = list(named_operators(self.record))
        omegas = self.frequencies or default_frequencies(self.record, names)
        transforms = [spectrum_of(self.record, name, omegas) for name in names]
        for doubt in (doubt for each in transforms for doubt in each.doubts):
            warnings.warn(doubt, stacklevel=1)
        return transforms
