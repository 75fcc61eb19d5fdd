"""Show how far a sweep is and how long it has left: a bar on a terminal, a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.progress import BarColumn, Progress, TextColumn

from binsep.cli.terminal import console, say

_LOG_SECONDS = 30


@contextmanager
def show_progress(title: str, total: int, saved: int) -> Iterator[Callable[[bool], None]]:
    """Yield a function to call as each mixture ends, with whether any method failed on it."""
    start = logged = time.monotonic()
    done, failed = saved, 0

    def status() -> str:
        notes = [f"{title}: {done} of {total} mixtures"]
        notes += [f"{saved} from an earlier run"] if saved else []
        notes += [f"{failed} with a failure"] if failed else []
        if saved < done < total:
            notes.append(f"{_clock((time.monotonic() - start) / (done - saved) * (total - done))} left")
        return ", ".join(notes)

    def advance(has_failure: bool) -> None:
        nonlocal done, failed, logged
        done, failed = done + 1, failed + has_failure
        bar.update(task, completed=done, description=status())
        if not terminal.is_terminal and time.monotonic() - logged > _LOG_SECONDS:
            logged = time.monotonic()
            say(status())

    terminal = console(stderr=True)
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task(status(), total=total, completed=saved)
        yield advance
    say(f"{status()}, in {_clock(time.monotonic() - start)}")


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
