"""The compiler's pipeline: choose the modules, emit their sources, write them, and build them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from numbers import Integral
from os import PathLike
from pathlib import Path

from filelock import SoftFileLease, Timeout

from diagc._compiler.build import Binaries, Progress
from diagc._compiler.build import build as build_binaries
from diagc._compiler.templates import Files, Templates
from diagc._kernels import dispatch, store
from diagc._kernels.catalogue import BUILT_IN_ORDER, Family, Module, even_order
from diagc._kernels.families import FAMILIES
from diagc._kernels.targets import PORTABLE, Target
from diagc._support.atomic import atomic_path
from diagc._support.cpus import usable_cpus
from diagc.errors import InputError, KernelError

# A build whose marker has not changed for this long is taken to have died.
_PATIENCE_SECONDS = 30


def generate(
    max_order: int | None = None,
    out: str | PathLike[str] | None = None,
    *,
    max_levels: int | None = None,
    build: bool = True,
    templates: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Write and compile the kernels of every even order through `max_order`.

    `max_levels` does so for the hierarchy's kernels, of 2 to that many levels. `out` defaults to
    ``$DIAGC_KERNEL_DIR``, else the user's cache, which is where the dispatcher looks first.
    `templates` is a directory whose files take the place of the templates with the same names.
    `progress` is told how many binaries are done, and of how many. Returns the directory.

    Examples
    --------
    >>> directory = diagc.generate(6, "kernels", build=False)
    >>> (directory / "order_6.pyx").exists()
    True
    """
    reach = {"order": 0, "levels": 0}
    if max_order is not None or max_levels is None:
        reach["order"] = _checked_reach("order", even_order(max_order))
    if max_levels is not None:
        reach["levels"] = _checked_reach("levels", max_levels)
    chosen = [
        (family, module)
        for family, module in _all_modules()
        if module.threshold <= reach[module.unit]
        or (module.is_built_in and reach["order"] >= BUILT_IN_ORDER)
    ]
    directory = store.user_directory() if out is None else Path(out)
    files = emit(chosen, Templates(templates))
    install(files, [module for _, module in chosen] if build else [], directory, progress)
    return directory


def emit(chosen: Sequence[tuple[Family, Module]], templates: Templates) -> Files:
    """Render modules, with what the `emit.py` in each family's folder says about them."""
    files: Files = {}
    for family, module in chosen:
        context = import_module(f"diagc._compiler.{family.folder}.emit").context_of(module)
        files |= templates.sources(family, module, context)
    return files


def install(
    files: Files, modules: Sequence[Module], directory: Path, progress: Progress | None = None
) -> Binaries:
    """Write the files, and build those binaries of the modules that `directory` lacks."""
    sources = {directory / f"{module.name}.pyx": module.targets for module in modules}
    try:
        with _locked(directory):
            write(files, directory)
            _reuse_built_in(sources, directory)
            return build_binaries(sources, directory, usable_cpus(), progress or _quiet)
    finally:
        dispatch.forget_kernels()


def build_package(interfaces: Path) -> list[Path]:
    """Build what an installed diagc needs from the checked-in sources, and list the binaries."""
    templates = Templates()
    # The same declarations serve whatever modules are generated later.
    for family, module in _all_modules():
        write(templates.interfaces(family, module), interfaces)

    built_in = [(family, module) for family, module in _all_modules() if module.is_built_in]
    sources = {store.BUILT_IN / f"{module.name}.pyx": module.targets for _, module in built_in}
    sources[store.CPU_SOURCE] = (PORTABLE.batch,)
    for family in FAMILIES:
        sources |= {store.NATIVE / path: targets for path, targets in family.callers.items()}
    with _locked(store.BUILT_IN):
        _write_built_in_tables(emit(built_in, templates))
        return list(build_binaries(sources, store.BUILT_IN, usable_cpus(), _quiet).values())


def write(files: Files, directory: Path) -> None:
    for name, text in files.items():
        _write_if_changed(directory / name, text.encode())


def _write_if_changed(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)


def _write_built_in_tables(files: Files) -> None:
    tables = {name: text for name, text in files.items() if name.startswith("tables/")}
    for name, text in tables.items():
        source = store.BUILT_IN / f"{Path(name).stem}.pyx"
        if store.digest(text.encode()) not in source.read_text():
            raise KernelError(
                f"{source} is stale; run `python -m diagc generate "
                f"--max-order {BUILT_IN_ORDER} --out generated --no-build`"
            )
    write(tables, store.BUILT_IN)


def _reuse_built_in(modules: Mapping[Path, Sequence[Target]], directory: Path) -> None:
    """An installed binary with the same key is the one that compiling would give."""
    for source, targets in modules.items():
        for stem in (store.binary_stem(source, target) for target in targets):
            if not store.intact_binary(directory, stem) and (binary := store.built_in_binary(stem)):
                _write_if_changed(directory / "binaries" / binary.name, binary.read_bytes())


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    """A lease needs no locks from the file system, which many clusters mount without them."""
    marker = directory / ".busy"
    lease = SoftFileLease(marker, lease_duration=_PATIENCE_SECONDS, timeout=_PATIENCE_SECONDS)
    try:
        directory.mkdir(parents=True, exist_ok=True)
        while not lease.is_locked:
            try:
                lease.acquire()
            except Timeout:
                # A crash can leave the marker empty, and filelock would respect that for ever.
                with suppress(FileNotFoundError):
                    if not marker.read_bytes():
                        marker.unlink()
    except OSError as error:
        raise InputError(
            f"cannot write kernels to {directory} ({error.strerror}); "
            "choose a writable directory with DIAGC_KERNEL_DIR or --out"
        ) from error
    try:
        yield
    finally:
        lease.release()


def _all_modules() -> list[tuple[Family, Module]]:
    return [(family, module) for family in FAMILIES for module in family.modules]


def _checked_reach(unit: str, reach: int) -> int:
    highest = max(module.threshold for _, module in _all_modules() if module.unit == unit)
    if isinstance(reach, bool) or not isinstance(reach, Integral) or not 2 <= reach <= highest:
        raise InputError(f"--max-{unit} must be a whole number from 2 to {highest}, not {reach!r}")
    return int(reach)


def _quiet(done: int, total: int) -> None:
    pass
