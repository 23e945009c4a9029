"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from typing import Any, Self

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 5
_SECONDS_BETWEEN_UPDATES = 0.25
_WARM_UP_SECONDS = 1  # of results, before their rate means anything
# The first results are of small trial workloads, and their times include loading the kernels. A
# forecast from them can be 30 times too long.
_FORECAST_AFTER_SECONDS = 5
_LONG_SECONDS = 300  # a longer forecast gets a warning

Estimate = Callable[[], float | None]  # of the seconds left, if it knows better than the pace


class Progress:
    """The progress of one stage: how much is done of its `total`, how fast, and the time left.

    As a context, it shows a bar on a terminal, and ends with a line on how long the stage took.
    With `ends_at`, by time.monotonic, the stage takes until then, and `total` is a forecast.
    """

    def __init__(self, title: str, *, visible: bool, unit: str = "runs") -> None:
        self.title = title
        self.total = 0
        self.done = 0
        self.visible = visible
        self.ends_at: float | None = None
        self._unit = unit
        self._began = time.perf_counter()
        self._next_line = math.inf
        self._has_warned = False
        self._slow_run: tuple[float, float] | None = None  # when it was heard of, and its flow time
        self._first: tuple[float, int] | None = None  # the first result's time, and its runs
        self._work_began = self._began  # once there is a result, without the start-up
        self._bar: Any = None

    def __enter__(self) -> Self:
        if self.visible and sys.stderr and sys.stderr.isatty():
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
        if self.visible and error is None:
            seconds = time.perf_counter() - self._began
            rate = _per_second(self.done / seconds)
            self._say(f"{self.done:,} {self._unit} in {seconds:.1f} s, {rate}")

    def advance(self, runs: int, seconds: float = math.inf) -> None:
        """Count so many more runs as done, which took a worker `seconds`. Only `show` prints."""
        self.done += runs
        if self._first is None:
            self._first = time.perf_counter(), self.done
            self._work_began = max(self._began, self._first[0] - seconds)
            self._next_line = min(self._next_line, self._first[0] + _WARM_UP_SECONDS)

    def note_slow_run(self, flow_time: float) -> None:
        """Remember the time t that a slow run has reached, so that `show` has something to say."""
        self._slow_run = time.perf_counter(), flow_time
        if self._next_line == math.inf:
            self._next_line = self._slow_run[0] + _WARM_UP_SECONDS

    def pace(self) -> tuple[int, float]:
        """The runs done and the seconds that they took, without the start-up where it can be.

        The first result may have loaded kernels, and the next ones may wait for one slow run. Each
        makes the work look slow, so the first result counts only if that gives the quicker pace.
        """
        now = time.perf_counter()
        seconds = now - self._work_began
        since, before = self._first or (now, 0)
        later = self.done - before
        if now - since >= _WARM_UP_SECONDS and later * seconds > self.done * (now - since):
            return later, now - since
        return self.done, seconds

    def seconds_left(self, estimate: Estimate) -> float | None:
        """The forecast, for the bar and for `status`. None while it is too early to tell."""
        if self.ends_at:
            return max(0, self.ends_at - time.monotonic())
        if not self._first:  # only a slow run's report can tell
            return estimate() if self._slow_run else None
        if time.perf_counter() - self._first[0] < _FORECAST_AFTER_SECONDS:
            return None
        runs, seconds = self.pace()
        return estimate() or (seconds * (self.total - self.done) / runs if runs else None)

    def show(self, estimate: Estimate = lambda: None) -> None:
        """Update the bar or print a line, if one is due. A long forecast gets one warning."""
        now = time.perf_counter()
        if not self.visible or now < self._next_line or (not self._bar and self.done >= self.total):
            return
        self._next_line = now + (_SECONDS_BETWEEN_UPDATES if self._bar else _SECONDS_BETWEEN_LINES)
        runs, seconds = self.pace()
        left = self.seconds_left(estimate)
        of_total = "" if self.ends_at else f" of {self.total:,}"
        state = f"{self.done:,}{of_total} {self._unit}"
        if runs:
            state += f", {_per_second(runs / seconds)}"
        if left is not None:
            state += f", {duration(left)} left"
        if self._slow_run and now - self._slow_run[0] < _SECONDS_BETWEEN_LINES:
            state += f"; a run is at t = {self._slow_run[1]:,.0f}"
        if left is not None and left > _LONG_SECONDS and not (self._has_warned or self.ends_at):
            self._has_warned = True
            self._say(
                f"this will be long, roughly {duration(left)} by a first estimate. Ctrl-C stops it."
            )
        if self._bar:
            self._bar.update(self._task, completed=self.done, total=self.total, description=state)
        else:
            self._say(state)

    def _say(self, text: str) -> None:
        with suppress(OSError):  # a full log or a closed pipe is no reason to stop the work
            print(f"{self.title}: {text}", file=sys.stderr, flush=True)


@contextmanager
def stages(unit: str = "runs", **units: str) -> Iterator[Callable[[str, int, int], None]]:
    """Give a callback that shows one bar for each stage in turn.

    Call it with the stage's name, how much is done, and the total.

    `units` names the stages that count something else than `unit`.
    """
    bars: dict[str, Progress] = {}

    def advance(stage: str, done: int, total: int) -> None:
        if stage not in bars:
            current.close()
            bar = Progress(stage, visible=True, unit=units.get(stage, unit))
            bars[stage] = current.enter_context(bar)
        bars[stage].total = total
        bars[stage].advance(done - bars[stage].done)
        bars[stage].show()

    with ExitStack() as current:
        yield advance


def duration(seconds: float) -> str:
    """Seconds as H:MM:SS, after any days. A forecast of centuries is capped."""
    return str(timedelta(seconds=min(round(seconds), 10**10)))


def _per_second(rate: float) -> str:
    return f"{rate:,.0f} a second" if rate >= 10 else f"{rate:.2g} a second"
