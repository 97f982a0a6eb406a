"""Progress bars with the time left, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

Advance = Callable[[int, bool], None]
"""Takes a count of finished items, and whether they took work. Stored results do not, and must not flatter the pace."""

_LOG_EVERY = 30.0  # s


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Advance]:
    """A bar on a terminal, a line now and then in a log file, and nothing if `label` is empty."""
    if not label or not total:
        yield lambda count, worked: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    text = TextColumn("{task.description}", markup=False)
    columns = text, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.fields[left]}")
    start = logged = time.monotonic()
    done = solved = 0
    with Progress(*columns, console=console, redirect_stdout=False, refresh_per_second=2) as bar:
        task = bar.add_task(label, total=total, left="")

        def advance(count: int, worked: bool) -> None:
            nonlocal done, solved, logged
            done, solved, now = done + count, solved + count * worked, time.monotonic()
            if done >= total:
                left = f"{done - solved} reused" if done > solved else ""
            else:
                left = f"{timedelta(seconds=round((now - start) / solved * (total - done)))} left" if solved else ""
            bar.update(task, completed=done, left=left)
            if not console.is_terminal and now - logged > _LOG_EVERY:
                logged = now
                console.print(f"{label} {done}/{total} {left}", markup=False)

        yield advance


def tell(message: str) -> None:
    """A line for the user on standard error."""
    from rich.console import Console

    Console(stderr=True).print(message, markup=False, highlight=False, soft_wrap=True)
