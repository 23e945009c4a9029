"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from datetime import timedelta
from typing import Any, Self

_SECONDS_BETWEEN_LINES = 5
_SETTLING_SECONDS = 1  # of results, before their rate means anything


class Progress:
    def __init__(self, title: str, *, visible: bool) -> None:
        self.title, self.total, self.done = title, 0, 0
        self._visible = visible
        self._began = self._next_line = time.monotonic()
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
            rate = _per_second(self.done / seconds)
            print(f"{self.title}: {self.done:,} runs in {seconds:.1f} s, {rate}", file=sys.stderr)

    def advance(self, runs: int) -> None:
        now = time.monotonic()
        self.done += runs
        if self._first is None:
            self._first, self._next_line = (now, self.done), now + _SETTLING_SECONDS
        if self._bar:
            state = self._state()
            self._bar.update(self._task, completed=self.done, total=self.total, description=state)
        elif self._visible and now > self._next_line:
            self._next_line = now + _SECONDS_BETWEEN_LINES
            print(f"{self.title}: {self._state()}", file=sys.stderr, flush=True)

    def _state(self) -> str:
        since, before = self._first or (self._began, 0)
        if time.monotonic() - since < _SETTLING_SECONDS:
            since, before = self._began, 0
        rate = max(self.done - before, 1) / (time.monotonic() - since)
        left = timedelta(seconds=min(round((self.total - self.done) / rate), 10**10))
        return f"{self.done:,} of {self.total:,} runs, {_per_second(rate)}, {left} left"


def _per_second(rate: float) -> str:
    return f"{rate:,.0f} a second" if rate >= 10 else f"{rate:.2g} a second"
