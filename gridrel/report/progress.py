"""The running estimate: a bar on a terminal, and elsewhere a line now and then."""

import contextlib
import time
from collections.abc import Callable, Iterator

import rich.progress as bars
from rich.console import Console

from gridrel.report.console import counted, printable
from gridrel.report.figures import format_estimate
from gridrel.simulation.driver import Progress

_SECONDS_BETWEEN_LINES = 15


@contextlib.contextmanager
def show_progress(study: str, console: Console) -> Iterator[Callable[[Progress], None]]:
    bar = bars.Progress(
        bars.TextColumn(printable(study).replace("{", "{{").replace("}", "}}"), markup=False),
        bars.BarColumn(bar_width=None),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeRemainingColumn(compact=True),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    task = bar.add_task("starting (the first run takes half a minute)", total=None)
    last_line = None

    def update(progress: Progress) -> None:
        nonlocal last_line
        estimate = progress.estimate
        so_far = f"{progress.index.upper()} {format_estimate(estimate)} {estimate.unit}"
        text = f"{counted(progress.years, 'year')}, {so_far if estimate.value else 'no loss yet'}"
        bar.update(task, description=text, completed=progress.years, total=progress.expected_years)
        last_line = last_line or time.monotonic()
        if not console.is_terminal and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            console.print(f"{printable(study)}: {text}")
            last_line = time.monotonic()

    with bar if console.is_terminal else contextlib.nullcontext():
        yield update
