"""The line that `diagc run` ends with."""

from diagc._cli.progress_display import duration
from diagc._questions.registry import QUESTIONS
from diagc._record.record import Record


def summary(record: Record) -> str:
    answer = QUESTIONS[record.request.kind].summary(record)  # first, as the limit takes time too
    stats = record.findings.stats
    ending = "stopped by max_seconds after" if record.ran_out_of_time else "took"
    reason = str(stats.get("chosen_because", ""))
    return (
        f"{record.solver} {ending} {duration(float(stats['seconds']))} ({_effort(record)}); "
        f"largest errors of the columns: {answer}" + f"; chosen because {reason}" * (";" in reason)
    )


def _effort(record: Record) -> str:
    stats = record.findings.stats
    if record.findings.tally is None:
        sizes = {"members": "{:,} members", "depth": "depth {}", "modes": "{} modes"}
        return ", ".join(form.format(stats[key]) for key, form in sizes.items() if key in stats)
    effort = f"{stats['samples']:.2g} samples, seed {stats.get('seed', record.options.seed)}"
    if "order" not in stats:
        return effort
    if "memory" not in stats:
        return f"order {stats['order']}, {effort}"
    unit = record.model.units and record.model.units.time
    memory = f"{stats['memory']:.3g}" + (f" {unit}" if unit else "")
    return f"order {stats['order']}, memory {memory}, {effort}"
