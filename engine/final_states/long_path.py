"""A long path in bounded memory: it is integrated piece by piece, and only an outline is kept.

The integrator's `Path` holds the nodes of the latest few pieces. Before they are written over, each
piece keeps its *outline*: its first state, and the range of each logarithm. That shows whether the
piece matters for a time of arrival, and if it does, the piece is integrated again.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..integrate.dense_output import Path, arrival, count_turns, interpolate_at, longest_step
from ..integrate.growth_rate import GrowthGuard, largest_growth_rate
from ..integrate.rodas4 import FIRST_STEP, Rodas4, Tolerances
from ..integrate.solution import report_time
from .survival import LAST_STRETCHES
from .tolerances import DRIFT

# Pieces are merged while together they end within this factor of their beginning, both in time and
# in the number of steps.
_BRIEF = 1.02
_PIECE_STEPS = 256  # at most
HELD_GROWTH = 2.0  # a step may hold back a mode whose logarithm should gain more than this in it


def piece_steps(path: Path) -> int:
    """The most steps that one piece of this path may have."""
    return min(_PIECE_STEPS, path.span // 4)


class Reader(Protocol):
    """Takes what it wants from each piece, before that is written over."""

    node: int  # the earliest that it still needs

    @property
    def is_open(self) -> int:
        """Whether it needs more of the path."""

    @property
    def until(self) -> float:
        """The time at which the path may end, if that is before the horizon."""

    @property
    def last_time(self) -> float:
        """The latest time that it may need."""

    def read(self, last: int) -> None:
        """Take what it wants from the path's nodes, up to this one."""


@dataclass(slots=True)
class _Piece:
    """A stretch of the path: enough to take it again, and to know whether that is needed."""

    time: float  # at its beginning
    logs: np.ndarray  # at its beginning
    step: float  # the first to try
    tolerances: Tolerances
    nodes: range | None  # where it is in the integrator's path, until that is written over
    end: float  # its last time
    steps_before: int  # of the whole path
    extent: np.ndarray | None = None  # the lowest and the highest logarithms, once they are needed


class Moment(NamedTuple):
    """A place on a path."""

    time: float
    steps: int  # taken so far


class LongPath:
    """The path of the run that `rodas4` has loaded, from a given state towards the horizon.

    `time`, `logs` and `rates` are those of its latest state, and have only the positive rates. The
    latest piece has the nodes `first` to `last` of the integrator's `path`.
    """

    def __init__(
        self,
        rodas4: Rodas4,
        time: float,
        logs: np.ndarray,
        horizon: float,
        reader: Reader | None = None,
        most_steps: float = math.inf,
    ) -> None:
        self.rodas4 = rodas4
        self.path = rodas4.path
        self.count = len(logs)  # of positive rates
        self.time = time
        self.logs = logs
        self.horizon = horizon
        self._step = FIRST_STEP  # to try next; 0 if the integrator is stuck
        self.first = 0
        self.last = 0
        self.steps = 0  # taken so far
        self.turns = 0  # the most times that any rate has turned back by DRIFT
        self.leaps = 0  # over rounds of an orbit, so far
        self.period: float | None = None  # of a lasting oscillation; NaN if it is not periodic
        self.is_checked = False  # whether its latest steps looked for disturbances that grow
        self.reader = reader
        self._most_steps = most_steps
        self._pieces: list[_Piece] = []
        self._piece_steps = piece_steps(self.path)
        self._kept = 0  # nodes at the front, which the reader needed when the rest was written over
        self._latest_step = 0.0
        # The logarithms at these times, by which survival is judged. NaN until it passes them.
        self.late_times = (horizon * LAST_STRETCHES).tolist()
        self.late_logs = np.full((len(LAST_STRETCHES), self.count), np.nan)
        self._longest_steps: list[tuple[float, Moment]] = []  # of each piece, and where it ends

    @property
    def per_unit(self) -> np.ndarray:
        """The factor by which a change in each rate is multiplied before it meets a tolerance."""
        return self.rodas4.system.per_unit[: self.count]

    @property
    def is_over(self) -> bool:
        """Whether it has reached the horizon or the reader's end, or can take no more steps."""
        if not self._pieces:
            return False
        is_stuck = not self._step or self.steps >= self._most_steps
        return is_stuck or self.time >= self.horizon or self.time >= self._until

    @property
    def _until(self) -> float:
        return self.reader.until if self.reader else math.inf

    def advance(self, tolerances: Tolerances) -> None:
        """Integrate one more piece, count its turns, and let the reader see it."""
        path = self.path
        first = self.last
        reader = self.reader
        if first - self._kept + self._piece_steps >= path.span:
            # The integrator's path is full. Begin again at its front, after the nodes that the
            # reader still needs.
            self.outline()
            first = 0
            if reader and reader.is_open:
                first = self.last - reader.node
                path.move_to_front(reader.node, self.last)
                reader.node = 0
            self._kept = first
        piece = _Piece(self.time, self.logs, self._step, tolerances, None, self.time, self.steps)
        self.last = self._integrate(piece, first)
        self.first = first
        self.time = float(path.times[self.last])
        piece.end = self.time
        self.logs = path.logs[self.last, : self.count].copy()
        self.rates = path.rates[self.last, : self.count].copy()
        self.turns = count_turns(path, first, self.last, DRIFT, not self._pieces)
        self._note_steps(piece.time)
        self._step = self.rodas4.h
        self._pieces.append(piece)
        if reader and reader.is_open:
            reader.read(self.last)

    def _note_steps(self, began: float) -> None:
        """Keep what is needed later of the latest piece, which began at this time."""
        path = self.path
        time_of = path.times.item
        self._latest_step = 0.0
        if self.last == self.first:
            return
        self._latest_step = self.time - time_of(self.last - 1)
        node = longest_step(path, self.first, self.last)
        end = Moment(time_of(node), self.steps + node - self.first)
        self._longest_steps.append((end.time - time_of(node - 1), end))
        self.steps += self.last - self.first
        for number, late in enumerate(self.late_times):
            if began <= late < self.time:
                interpolate_at(path, self.first, late)
                self.late_logs[number] = path.system.logs[: self.count]

    def leap(self, time: float, logs: np.ndarray) -> None:
        """Go on from this later state, which whole rounds of an orbit lead to. Outline it first."""
        self.path.turn_times += time - self.time
        self._longest_steps.append((time - self.time, Moment(time, self.steps)))
        self.time = time
        self.logs = logs
        self.leaps += 1
        self.first = 0
        self.last = 0
        self._kept = 0
        if self.reader:
            self.reader.node = 0

    def last_pause(self, length: float) -> Moment:
        """The end of the latest step that was longer than this; without one, the start."""
        pauses = (end for step, end in reversed(self._longest_steps) if step > length)
        return next(pauses, Moment(0.0, 0))

    def read_on(self, end: float, tolerances: Tolerances) -> "LongPath":
        """Serve the reader on a path from here, at most up to `end`. This one stays as it is."""
        assert self.reader
        self.outline()
        steps_left = self._most_steps - self.steps
        later = LongPath(self.rodas4, self.time, self.logs, end, self.reader, steps_left)
        later.last = self.last
        later._kept = self._kept
        later._step = self._step
        while self.reader.is_open and not later.is_over:
            later.advance(tolerances)
        return later

    def stopped_on_saddle(self) -> bool:
        """Whether it ends on a saddle, where steps too long for its growing mode may hold it."""
        step = self._latest_step
        if not step > 0:
            return False
        return largest_growth_rate(self.rodas4, self.logs, within=step) * step > HELD_GROWTH

    def moves_until(self) -> float:
        """The time from which the path stays within DRIFT of its end.

        Should the steps ever stall, the motion is not known to be over, so this is the horizon.
        """
        return self.arrival(DRIFT) if self.time >= self.horizon else self.horizon

    def arrival(self, radius: float) -> float:
        """The time from which the path stays within `radius` of its end; −1 if it never leaves.

        This may integrate a piece again, over the integrator's nodes.
        """
        self.path.final[: self.count] = self.rates
        for piece in reversed(self._pieces):
            if piece.nodes is None:
                gaps = np.abs(np.exp(self._extent(piece)) - self.rates) * self.per_unit
                if gaps.max(initial=0) <= radius:
                    continue
                if piece.end < _BRIEF * piece.time:  # its end is accurate enough
                    return piece.end
                self.outline()
                self._integrate(piece, 0)
            assert piece.nodes is not None
            time = arrival(self.path, piece.nodes[0], piece.nodes[-1], radius)
            if time >= 0:
                return time
        return -1.0

    def extent(self, begin: float, end: float) -> np.ndarray:
        """The lowest and the highest logarithms between about these times, as (2, rates)."""
        pieces = [piece for piece in self._pieces if piece.end > begin and piece.time < end]
        return _range(np.vstack([self._extent(piece) for piece in pieces or self._pieces[:1]]))

    def _extent(self, piece: _Piece) -> np.ndarray:
        """The lowest and the highest logarithms of a piece, which are kept once found."""
        if piece.extent is None:
            assert piece.nodes is not None
            piece.extent = _range(
                self.path.logs[piece.nodes.start : piece.nodes.stop, : self.count]
            )
        return piece.extent

    def outline(self) -> None:
        """Make the pieces independent of the integrator's path, and merge brief ones."""
        pieces = self._pieces
        self._pieces = []
        for piece in pieces:
            extent = self._extent(piece)
            piece.nodes = None
            earlier = self._pieces[-1] if self._pieces else None
            if (
                earlier
                and piece.end < _BRIEF * earlier.time
                and piece.steps_before < _BRIEF * earlier.steps_before
            ):
                earlier.end = piece.end
                earlier.extent = _range(np.vstack([self._extent(earlier), extent]))
            else:
                self._pieces.append(piece)

    def _integrate(self, piece: _Piece, first: int) -> int:
        """Put the piece into the integrator's path from this node on. Return its last node."""
        rodas4 = self.rodas4
        path = self.path
        tolerances = piece.tolerances
        path.times[first] = piece.time
        path.logs[first, : self.count] = piece.logs
        rodas4.h = piece.step
        rodas4.horizon = self.horizon
        rodas4.until = self._until
        node = first
        stop = first + self._piece_steps
        guard = GrowthGuard(rodas4) if tolerances.check_growth else None
        while node < stop:
            if guard:
                guard.shorten(node)
            node = rodas4.advance(node, 1 if guard else stop - node, tolerances)
            report_time(path.times[node], is_final=True)
            if path.times[node] >= min(self.horizon, self._until) or not rodas4.h:
                break
        piece.nodes = range(first, node + 1)
        return node


def _range(logs: np.ndarray) -> np.ndarray:
    """The least and the greatest entry of each column, as two rows."""
    return np.array([logs.min(axis=0), logs.max(axis=0)])
