"""Compiles modules in parallel. A binary appears under its final name only when it is whole."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from tempfile import mkdtemp

from diagc._compiler import toolchain
from diagc._kernels import store
from diagc._kernels.targets import Target

Progress = Callable[[int, int], None]


def build(
    modules: Mapping[Path, Sequence[Target]], directory: Path, jobs: int, progress: Progress
) -> list[Path]:
    """Make sure that `directory` has each source's binary for each target, and list them.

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
        key=lambda job: -job[0].stat().st_size,
    )
    if missing:
        binaries |= _compile(missing, stems, directory / "binaries", jobs, progress)
    return [binary for binary in binaries.values() if binary]


def _compile(
    missing: list[tuple[Path, Target]],
    stems: Mapping[tuple[Path, Target], str],
    folder: Path,
    jobs: int,
    progress: Progress,
) -> dict[tuple[Path, Target], Path]:
    compiler = toolchain.find_compiler()
    toolchain.check_python_headers()
    folder.mkdir(exist_ok=True)
    scratch = Path(mkdtemp(prefix=".building-", dir=folder)).absolute()

    def make(source: Path, target: Target) -> Path:
        built = toolchain.compile_binary(compiler, source, translations[source].result(), target)
        stem = stems[source, target]
        for damaged in folder.glob(f"{stem}.*"):
            damaged.unlink()
        return built.replace(folder / store.binary_name(stem, built.read_bytes()))

    pool = ThreadPoolExecutor(jobs)
    try:
        translations, futures = {}, {}
        for source, _ in missing:
            if source not in translations:
                translations[source] = pool.submit(toolchain.translate, source, scratch)
        for job in missing:
            futures[pool.submit(make, *job)] = job
        binaries = {}
        progress(0, len(missing))
        for future in as_completed(futures):
            binaries[futures[future]] = future.result()
            progress(len(binaries), len(missing))
        return binaries
    finally:
        pool.shutdown(cancel_futures=True)
        shutil.rmtree(scratch, ignore_errors=True)
