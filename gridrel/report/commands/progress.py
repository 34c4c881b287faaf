"""The running estimate: a bar on a terminal, and elsewhere a line now and then."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator

import rich.progress as bars
from rich.console import Console

from gridrel.model.indices import INDICES
from gridrel.report.formatting.estimates import format_bounds, format_estimate
from gridrel.report.formatting.text import counted, printable
from gridrel.simulation.results.estimates import Estimate, headline
from gridrel.simulation.results.run import Progress

_SECONDS_BETWEEN_LINES = 15


@contextlib.contextmanager
def show_progress(
    study: str, console: Console, last_line: list[float]
) -> Iterator[Callable[[Progress], None]]:
    """Show a run's progress while the context lasts, and give the function that updates it.

    `last_line` carries the time of the last line from one run to the next.
    """
    if not console.is_terminal:
        yield _line_printer(study, console, last_line)
        return
    with bars.Progress(
        bars.TextColumn(printable(study).replace("{", "{{").replace("}", "}}"), markup=False),
        bars.BarColumn(bar_width=None),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeRemainingColumn(compact=True),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    ) as bar:
        task = bar.add_task("starting (the first run takes up to a minute)", total=None)
        yield lambda now: bar.update(
            task, description=_so_far(now), completed=now.done + now.under_way, total=now.expected
        )


def _line_printer(
    study: str, console: Console, last_line: list[float]
) -> Callable[[Progress], None]:
    """Return a function that prints the progress, unless it has done so lately."""

    def update(progress: Progress) -> None:
        last_line[:] = last_line or [time.monotonic()]
        if time.monotonic() - last_line[0] > _SECONDS_BETWEEN_LINES:
            console.print(f"{printable(study)}: {_so_far(progress)}")
            last_line[0] = time.monotonic()

    return update


def _so_far(progress: Progress) -> str:
    if not progress.estimates:
        return so_far(progress)
    return so_far(progress, [headline(progress.estimates)[0].split("_")[-1]])


def so_far(progress: Progress, indices: Iterable[str] = ("lole", "eens", "lolf")) -> str:
    """Return how far a run has come, and its running estimates of these indices."""
    if not progress.estimates:
        return f"{100 * progress.under_way:.0f} % of the first year"

    def shown(name: str, estimate: Estimate) -> str:
        bounds = format_bounds(estimate) if progress.noun == "state" else ""
        return f"{INDICES[name].label} {bounds or format_estimate(estimate)} {estimate.unit}"

    names = (loss + name for name in indices for loss in ("", "combined_"))
    estimates = (
        shown(name, estimate) for name in names if (estimate := progress.estimates.get(name))
    )
    text = ", ".join(estimates) if progress.estimate.value else "no loss yet"
    return f"{counted(progress.done, progress.noun)}, {text}"
