"""Compiles modules in parallel. A binary appears under its final name only when it is whole."""

import shutil
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from pathlib import Path
from tempfile import mkdtemp

from diagc._compiler import toolchain
from diagc._compiler.compiler_choice import find_compiler
from diagc._kernels import store
from diagc._kernels.targets import Target

Progress = Callable[[int, int], None]
Binaries = dict[tuple[Path, Target], Path]  # by source and target

# A precompiled header pays for itself from this many binaries on.
_FEWEST_TO_PRECOMPILE = 3


def build(
    modules: Mapping[Path, Sequence[Target]], directory: Path, jobs: int, progress: Progress
) -> Binaries:
    """Make sure that `directory` has each source's binary for each target.

    The caller holds the directory's lock.
    """
    for abandoned in directory.glob("binaries/.building-*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    stems = {
        (source, target): store.binary_stem(source, target)
        for source, targets in modules.items()
        for target in targets
    }
    binaries = {job: store.intact_binary(directory, stem) for job, stem in stems.items()}
    # Longest first, so that no core is left with a large module at the end.
    missing = sorted(
        (job for job, binary in binaries.items() if binary is None),
        key=lambda job: -_length(job[0]),
    )
    if missing:
        binaries |= _compile(missing, stems, directory / "binaries", jobs, progress)
    return {job: binary for job, binary in binaries.items() if binary}


def _compile(
    missing: list[tuple[Path, Target]],
    stems: Mapping[tuple[Path, Target], str],
    folder: Path,
    jobs: int,
    progress: Progress,
) -> Binaries:
    compiler = find_compiler()
    toolchain.check_python_headers()
    folder.mkdir(exist_ok=True)
    scratch = Path(mkdtemp(prefix=".building-", dir=folder)).absolute()

    def make(source: Path, target: Target) -> Path:
        translated = translations[source].result()[source]
        prelude = preludes[target.instruction_flags].result()
        built = toolchain.compile_binary(compiler, source, translated, prelude, target)
        stem = stems[source, target]
        for other, intact in store.binaries_in(folder.parent, stem):
            if not intact:
                other.unlink(missing_ok=True)
        return built.replace(folder / store.binary_name(stem, built.read_bytes()))

    # Jobs start in this order, so each waits only for those that are under way.
    pool = ThreadPoolExecutor(jobs)
    try:
        translations: dict[Path, Future[dict[Path, Path]]] = {}
        preludes = {}
        for number, batch in enumerate(_batches([source for source, _ in missing], jobs)):
            translation = pool.submit(toolchain.translate, batch, scratch / str(number))
            translations |= dict.fromkeys(batch, translation)
        users = Counter(target.instruction_flags for _, target in missing)
        for number, (flags, count) in enumerate(users.items()):
            header, precompile = scratch / f"prelude_{number}.h", count >= _FEWEST_TO_PRECOMPILE
            preludes[flags] = pool.submit(
                toolchain.write_prelude, compiler, flags, header, precompile
            )
        futures = {pool.submit(make, *job): job for job in missing}
        binaries = {}
        progress(0, len(missing))
        for future in as_completed(futures):
            binaries[futures[future]] = future.result()
            progress(len(binaries), len(missing))
        return binaries
    finally:
        pool.shutdown(cancel_futures=True)
        shutil.rmtree(scratch, ignore_errors=True)


def _batches(sources: list[Path], jobs: int) -> list[list[Path]]:
    """What each run of Cython takes: one run for each core, since nothing else can start."""
    distinct = list(dict.fromkeys(sources))
    runs = min(jobs, len(distinct))
    return [distinct[run::runs] for run in range(runs)]


def _length(source: Path) -> int:
    """With the parts that a hand-written module includes."""
    return sum(file.stat().st_size for file in (source, *source.parent.glob("*.pxi")))
