"""The compiler's pipeline: emit the sources of each order, write them, and build them."""

import decimal
from collections.abc import Callable
from numbers import Integral
from os import PathLike
from pathlib import Path

from diagc._compiler.build import build as build_binaries
from diagc._compiler.emit import Files, emit_generic, emit_interfaces, emit_order
from diagc._compiler.folded_emit import emit_folded, emit_folded_interface
from diagc._compiler.hierarchy_emit import (
    emit_hierarchy_interfaces,
    emit_hierarchy_through,
    hierarchy_modules,
)
from diagc._compiler.lock import locked
from diagc._compiler.loop_emit import emit_loop_hafnians, loop_modules
from diagc._kernels import catalogue, dispatch, folded_catalogue, store
from diagc._kernels.hierarchy import catalogue as hierarchy_catalogue
from diagc._kernels.targets import PORTABLE, Target, build_targets, wide_targets
from diagc._support.atomic import atomic_path
from diagc._support.cpus import usable_cpus
from diagc.errors import InputError, KernelError


def generate(
    max_order: int | None = None,
    out: str | PathLike[str] | None = None,
    *,
    max_levels: int | None = None,
    build: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Write and compile the kernels of every even order through `max_order`.

    `max_levels` does so for the hierarchy's kernels, of 2 to that many levels. `out` defaults to
    ``$DIAGC_KERNEL_DIR``, else the user's cache, which is where the dispatcher looks first.
    `progress` is told how many binaries are done, and of how many. Returns the directory.

    Examples
    --------
    >>> directory = diagc.generate(6, "kernels", build=False)
    >>> (directory / "order_6.pyx").exists()
    True
    """
    if max_order is not None or max_levels is None:
        _check_order(max_order)
    if max_levels is not None:
        _check_levels(max_levels)
    order, levels = max_order or 0, max_levels or 0
    directory = store.user_directory() if out is None else Path(out)
    with locked(directory):
        files = emit_through(order) | emit_folded_through(order) | emit_hierarchy_through(levels)
        write(files, directory)
        if build:
            modules = _order_modules(order, directory) | _folded_modules(order, directory)
            modules |= hierarchy_modules(levels, directory)
            _reuse_built_in(modules, directory)
            build_binaries(modules, directory, usable_cpus(), progress or _quiet)
    dispatch.forget_kernels()
    return directory


def build_package(interfaces: Path) -> list[Path]:
    """Build what an installed diagc needs from the checked-in sources, and list the binaries."""
    files = emit_through(catalogue.BUILT_IN_ORDER)
    modules = _order_modules(catalogue.BUILT_IN_ORDER, store.BUILT_IN)
    for name in catalogue.GENERIC_MODULES:
        targets = wide_targets() if name == catalogue.WIDE_MODULE else build_targets(looped=True)
        modules[store.BUILT_IN / f"{name}.pyx"] = targets
    modules |= loop_modules()
    files |= emit_folded_through(folded_catalogue.BUILT_IN_ORDER)
    modules |= _folded_modules(folded_catalogue.BUILT_IN_ORDER, store.BUILT_IN)
    modules |= hierarchy_modules(hierarchy_catalogue.BUILT_IN_LEVELS, store.BUILT_IN)
    modules[store.CPU_SOURCE] = modules[store.HIERARCHY_SOURCE] = [PORTABLE.batch]
    modules[store.STAGES_SOURCE] = build_targets(looped=False)
    modules[store.CONTOUR_SOURCE] = modules[store.FOLDED_SOURCE] = build_targets(looped=False)

    # The same declarations serve whatever orders are generated later.
    for order in range(2, catalogue.MAX_ORDER + 1, 2):
        write(emit_interfaces(order), interfaces)
    for order in _folded_orders(catalogue.MAX_ORDER):
        write(emit_folded_interface(order), interfaces)
    write(emit_hierarchy_interfaces(), interfaces)
    with locked(store.BUILT_IN):
        _write_built_in_tables(files)
        return build_binaries(modules, store.BUILT_IN, usable_cpus(), _quiet)


def emit_through(max_order: int) -> Files:
    files = emit_generic() | emit_loop_hafnians() if max_order >= catalogue.BUILT_IN_ORDER else {}
    if max_order >= catalogue.BUILT_IN_ORDER:
        files |= emit_hierarchy_through(hierarchy_catalogue.BUILT_IN_LEVELS)
    for order in range(2, max_order + 1, 2):
        files |= emit_order(order)
    return files


def emit_folded_through(max_order: int) -> Files:
    files: Files = {}
    for order in _folded_orders(max_order):
        files |= emit_folded(order)
    return files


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
                f"--max-order {catalogue.BUILT_IN_ORDER} --out generated --no-build`"
            )
    write(tables, store.BUILT_IN)


def _reuse_built_in(modules: dict[Path, list[Target]], directory: Path) -> None:
    """An installed binary with the same key is the one that compiling would give."""
    for source, targets in modules.items():
        for stem in (store.binary_stem(source, target) for target in targets):
            if not store.intact_binary(directory, stem) and (binary := store.built_in_binary(stem)):
                _write_if_changed(directory / "binaries" / binary.name, binary.read_bytes())


def _order_modules(max_order: int, directory: Path) -> dict[Path, list[Target]]:
    return {
        directory / f"{catalogue.module_name(order)}.pyx": build_targets(
            looped=order > catalogue.STRAIGHT_LINE_ORDER
        )
        for order in range(2, max_order + 1, 2)
    }


def _folded_orders(max_order: int) -> range:
    return range(2, min(max_order, folded_catalogue.MAX_ORDER) + 1, 2)


def _folded_modules(max_order: int, directory: Path) -> dict[Path, list[Target]]:
    names = map(folded_catalogue.module_name, _folded_orders(max_order))
    return {directory / f"{name}.pyx": build_targets(looped=False) for name in names}


def _check_levels(levels: int) -> None:
    if isinstance(levels, bool) or not isinstance(levels, Integral):
        raise InputError(f"the number of levels must be a whole number, not {levels!r}")
    if not 2 <= levels <= hierarchy_catalogue.MAX_LEVELS:
        raise InputError(hierarchy_catalogue.refusal(int(levels)))


def _check_order(order: int | None) -> None:
    if isinstance(order, bool) or not isinstance(order, Integral) or order < 2 or order % 2:
        raise InputError(f"the order must be an even number from 2 up, not {order!r}")
    if order > catalogue.MAX_ORDER:
        # The cost of an order in the millions overflows even a Decimal.
        with decimal.localcontext(Emax=decimal.MAX_EMAX, traps=[]):
            raise InputError(catalogue.refusal(int(order), "circuit"))


def _quiet(done: int, total: int) -> None:
    pass
