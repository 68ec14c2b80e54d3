"""The line that `diagc run` ends with."""

import numpy as np

from diagc._cli.progress_display import duration
from diagc._record.readings import largest_error
from diagc._record.record import Record
from diagc._spectra.envelopes import constant_of


def summary(record: Record) -> str:
    limit, stats = _limit(record), record.findings.stats  # finding the limit takes time too
    ending = "stopped by max_seconds after" if record.ran_out_of_time else "took"
    reason = str(stats.get("chosen_because", ""))
    return (
        f"{record.solver} {ending} {duration(float(stats['seconds']))} ({_effort(record)}); "
        f"largest errors of the columns: {_errors(record)}{limit}"
        + f"; chosen because {reason}"
        * (";" in reason)
    )


def _effort(record: Record) -> str:
    stats = record.findings.stats
    if record.findings.tally is None:
        sizes = {"members": "{:,} members", "depth": "depth {}", "modes": "{} modes"}
        return ", ".join(form.format(stats[key]) for key, form in sizes.items() if key in stats)
    effort = f"{stats['samples']:.2g} samples, seed {stats.get('seed', record.options.seed)}"
    if "order" not in stats:
        return effort
    unit = record.model.units and record.model.units.time
    memory = f"{stats['memory']:.3g}" + (f" {unit}" if unit else "")
    return f"order {stats['order']}, memory {memory}, {effort}"


def _errors(record: Record) -> str:
    reports = np.array([record.real_report(each.operator) for each in record.request.columns])
    _, sampling, step, truncation, memory, total = reports.reshape(len(reports), 6, -1).max((0, 2))
    if record.request.kind == "map":
        return f"total {largest_error(record.findings, record.request):.2g}"
    if record.findings.tally is None:
        sizes = {"time step": step, "truncation": truncation, "memory": memory, "total": total}
        return ", ".join(f"{name} {size:.2g}" for name, size in sizes.items())
    errors = f"sampling {sampling:.2g}"
    if step:
        errors += f", time step {step:.2g}"
    # Zero means that a bound on the orders left out made it needless to sample them.
    errors += f", truncation {truncation:.2g}" if truncation else ", truncation negligible"
    noise = float(record.findings.stats.get("truncation_error_noise", 0))
    if truncation and noise > max(truncation, sampling) / 3:
        errors += f" +- {noise:.1g}"
    return errors + f", memory {memory:.2g}, total {total:.2g}" * record.findings.has_total_error


def _limit(record: Record) -> str:
    is_known = record.steady is not None
    if record.is_correlation:
        constant = constant_of(record)
        error = max(constant.error.real, constant.error.imag)
        origin = "" if is_known else ", from the tail"
        return f"; c(inf) = {constant} +- {error:.1g}{origin}"
    if is_known:
        return "; the row t = inf is the steady state"
    reason = record.findings.stats.get("steady_state")
    return f"; steady state: {reason}" if reason else ""
