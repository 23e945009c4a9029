"""How long a command will take, even before its first slow runs have ended."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from distributed import get_worker

from ...engine.point import LOOK_AHEAD, Point

TOPIC = "curvflow-slow-runs"
_SECONDS_BETWEEN = 1.0  # two reports
_USUAL_SECONDS = 4.0  # at most so much later comes the first report, if there are several runs
# On large graphs the stopping rule takes about this share of a run, and ends within this factor
# of any time that it has reached. After the first RK4 steps, each decade of t costs about the same.
_SHARE_OF_RULE = 1 / 3
_FACTOR_TO_GO = 10
_FIRST_STEPS_UNTIL = 60.0


class SlowRun(NamedTuple):
    """A worker's report on runs that are taking long."""

    point: str
    flow_time: float
    seconds: float  # a guess of what each run of the point will take
    name: str  # of the run, or of the runs that are computed together
    elapsed: float  # seconds so far, without compiling


@contextmanager
def reporting_slow_runs(
    point: Point, runs: int, name: str, *, with_final_states: bool
) -> Iterator[None]:
    """Send the client a `SlowRun` about once a second, while the block computes these runs."""
    from ...engine.integrate.solution import listener  # noqa: PLC0415 (it imports Numba)
    from ...engine.simd.compiling import compile_clock  # noqa: PLC0415 (it imports Numba)

    began = time.monotonic()
    compiled_before = compile_clock.seconds
    last = began + min(runs - 1, _USUAL_SECONDS)

    def tell(flow_time: float, is_final: bool) -> None:
        nonlocal last
        if (now := time.monotonic()) - last < _SECONDS_BETWEEN:
            return
        last = now
        elapsed = now - began - (compile_clock.seconds - compiled_before)
        # Of several runs, the time that one has reached does not tell how many have ended.
        share = _share_done(point, flow_time, is_final, with_final_states) if runs == 1 else 1
        seconds = float(elapsed / share / runs)
        with suppress(ValueError):  # there is no worker
            get_worker().log_event(TOPIC, [point.id, float(flow_time), seconds, name, elapsed])

    token = listener.set(tell)
    try:
        yield
    finally:
        listener.reset(token)


def _share_done(point: Point, flow_time: float, is_final: bool, with_final_states: bool) -> float:
    """A guess of the share of its whole cost that a run has behind it at this time."""
    share = _SHARE_OF_RULE if with_final_states else 1.0
    if is_final:
        decades = math.log(max(flow_time / _FIRST_STEPS_UNTIL, 1))
        share += (1 - share) * decades / math.log(point.flow.horizon / _FIRST_STEPS_UNTIL)
    else:
        rule_ends = point.flow.last_rk4_step * point.flow.dt + LOOK_AHEAD
        share *= min(1, max(flow_time / rule_ends, 1 / _FACTOR_TO_GO))
    return min(share, 1)


class TimeEstimate:
    """The client's forecast of the time left, from what the runs of each point cost.

    It knows the points one by one only if they are few.
    """

    def __init__(self) -> None:
        self.runs = 0  # in all
        self._sizes = dict[str, float]()
        self._left = Counter[str]()  # runs, by point
        self._done = Counter[str]()
        self._spent = defaultdict[str, float](float)  # seconds, on the runs that are done
        self._guessed = dict[str, float]()  # seconds for each run, from the workers' reports
        self._has_results = False

    def __contains__(self, point: str) -> bool:
        return point in self._sizes

    def add(self, point: str, size: float, runs: int) -> None:
        """Note that a point whose graph has this size gets so many more runs."""
        self._sizes[point] = size
        self._left[point] += runs

    def expect(self, slow: SlowRun) -> None:
        """Take a worker's guess as the cost of a point, until one of its runs has ended."""
        if slow.point in self or not self._sizes:  # others may use the cluster too
            self._guessed[slow.point] = slow.seconds

    def learn(self, point: str, runs: int, seconds: float) -> None:
        """Note that so many runs of a point have ended, and took these seconds together."""
        self._has_results = True
        if point in self:
            self._left[point] = max(0, self._left[point] - runs)
            self._done[point] += runs
            self._spent[point] += seconds

    def seconds_left(self, threads: int) -> float | None:
        """The forecast for so many threads.

        It is None where the rate of the finished runs is the better guide, or nothing is known.
        """
        costs = self._guessed | {key: self._spent[key] / runs for key, runs in self._done.items()}
        if not costs or (len(self._sizes) <= 1 and self._has_results):
            return None
        if not self._sizes:
            return max(costs.values()) * self.runs / max(1, min(threads, self.runs))

        def cost(point: str) -> float:
            """Seconds for one run, scaled from the known point that is nearest in size."""
            size = self._sizes[point]
            like = min(costs, key=lambda known: (known != point, abs(self._sizes[known] - size)))
            return costs[like] * size / self._sizes[like]

        work = sum(cost(point) * runs for point, runs in self._left.items())
        return work / max(1, min(threads, self._left.total()))
