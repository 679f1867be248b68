"""One progress bar on stderr, and the package's log."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

log = logging.getLogger("hsikeras")
stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

Update = Callable[[float, str], None]
_SECONDS_BETWEEN_LINES = 20


@contextmanager
def without_repeats() -> Iterator[None]:
    """In this block a message is logged only once."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = (message := record.getMessage()) not in seen
        seen.add(message)
        return new

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


@contextmanager
def progress(title: str, total: float, *, show: bool, start: float = 0) -> Iterator[Update]:
    """Yield `update(done, detail)`. A terminal gets a bar; anything else gets a line now and then."""
    if not show:
        yield lambda done, detail: None
    elif stderr.is_terminal:
        text = TextColumn("{task.description}", markup=False)
        detail_column = TextColumn("{task.fields[detail]}", markup=False)
        columns = text, BarColumn(24), TaskProgressColumn(), TimeRemainingColumn(), detail_column
        with Progress(*columns, console=stderr, transient=True, refresh_per_second=2, speed_estimate_period=300) as bar:
            task = bar.add_task(title, total=total, completed=int(start), detail="")
            yield lambda done, detail: bar.update(task, completed=done, detail=detail)
    else:
        yield _plain_lines(title, total)


def _plain_lines(title: str, total: float) -> Update:
    first: list[float] = []  # the time and count of the first update: what came before it was start-up
    printed = time.monotonic()

    def update(done: float, detail: str) -> None:
        nonlocal printed
        now = time.monotonic()
        if not first:
            first.extend((now, done))
        elif now - printed >= _SECONDS_BETWEEN_LINES and done > first[1]:
            printed, left = now, round((now - first[0]) * (total - done) / (done - first[1]))
            stderr.print(f"{title} {done / total:4.0%}  {left // 60}:{left % 60:02} left  {detail}".rstrip())

    return update
