"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from datetime import timedelta
from typing import Any, Self

_SECONDS_BETWEEN_LINES = 5


class Progress:
    def __init__(self, title: str, *, visible: bool) -> None:
        self.title, self.total, self.done = title, 0, 0
        self._visible = visible
        self._began = self._last_line = time.monotonic()
        self._first: tuple[float, int] | None = None  # the rate leaves out the start-up
        self._bar: Any = None

    def __enter__(self) -> Self:
        if self._visible and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            columns = (
                progress.TextColumn(self.title),
                progress.BarColumn(),
                progress.TextColumn("{task.description}"),
            )
            self._bar = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
            )
            self._task = self._bar.add_task("starting", total=None)
            self._bar.start()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        if self._visible and error is None:
            seconds = time.monotonic() - self._began
            print(f"{self.title}: {self.done:,} runs in {seconds:.1f} s", file=sys.stderr)

    def advance(self, runs: int) -> None:
        now = time.monotonic()
        self.done += runs
        is_first, self._first = self._first is None, self._first or (now, self.done)
        if self._bar:
            self._bar.update(
                self._task, completed=self.done, total=self.total, description=self._state()
            )
        elif self._visible and (is_first or now - self._last_line > _SECONDS_BETWEEN_LINES):
            self._last_line = now
            print(f"{self.title}: {self._state()}", file=sys.stderr, flush=True)

    def _state(self) -> str:
        since, before = self._first or (self._began, 0)
        if time.monotonic() - since < 2:
            since, before = self._began, 0
        rate = max(self.done - before, 1) / (time.monotonic() - since)
        left = timedelta(seconds=min(round((self.total - self.done) / rate), 10**10))
        return f"{self.done:,} of {self.total:,} runs, {rate:,.0f} a second, {left} left"
