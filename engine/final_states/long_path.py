"""A long path in bounded memory: it is integrated piece by piece, and only an outline is kept."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..integrate.dense_output import arrival, count_turns
from ..integrate.growth_rate import largest_growth_rate
from ..integrate.rodas4 import FIRST_STEP, Rodas4, Tolerances
from ..integrate.solution import report_time
from .tolerances import DRIFT

_BRIEF = 1.02  # pieces are merged while together they end within this factor of their beginning
_PIECE_STEPS = 256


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
        """The latest that it may need."""

    def read(self, last: int) -> None: ...

    def stop_reading(self) -> np.ndarray:
        """Return the times that it still needs of an orbit, having read a whole period."""

    def finish(self, logs: np.ndarray) -> None:
        """Take the logarithms at those times."""


@dataclass(slots=True)
class _Piece:
    """A stretch of the path: enough to take it again, and to know whether that is needed."""

    time: float
    logs: np.ndarray
    step: float
    tolerances: Tolerances
    nodes: range | None  # where it is in the integrator's path, until that is written over
    end: float
    extent: np.ndarray | None = None  # the lowest and the highest logarithms, once they are needed


class LongPath:
    """Of the run that `rodas4` has loaded. The latest piece has the nodes `first` to `last`."""

    def __init__(
        self,
        rodas4: Rodas4,
        time: float,
        logs: np.ndarray,
        horizon: float,
        reader: Reader | None = None,
        most_steps: float = math.inf,
    ) -> None:
        self.rodas4, self.path, self.count = rodas4, rodas4.path, len(logs)
        self.time, self.logs, self.horizon, self._step = time, logs, horizon, FIRST_STEP
        self.first = self.last = self.steps = self.turns = 0
        self.period: float | None = None  # of a lasting oscillation; NaN if it is not periodic
        self.is_checked = False  # whether its latest steps looked for disturbances that grow
        self._reader, self._most_steps = reader, most_steps
        self._pieces: list[_Piece] = []
        self._piece_steps = min(_PIECE_STEPS, self.path.span // 4)
        self._kept = 0  # nodes at the front, which the reader needed when the rest was written over
        self._latest_step = 0.0

    @property
    def is_over(self) -> bool:
        if not self._pieces:
            return False
        is_stuck = not self._step or self.steps >= self._most_steps
        return is_stuck or self.time >= self.horizon or self.time >= self._until

    @property
    def _until(self) -> float:
        return self._reader.until if self._reader else math.inf

    def advance(self, tolerances: Tolerances) -> None:
        path, first, reader = self.path, self.last, self._reader
        if first - self._kept + self._piece_steps >= path.span:
            self._outline()
            first = self._kept = self.last - reader.node if reader and reader.is_open else 0
            if reader and reader.is_open:
                path.move_to_front(reader.node, self.last)
                reader.node = 0
        piece = _Piece(self.time, self.logs, self._step, tolerances, None, self.time)
        self.first, self.last = first, self._integrate(piece, first)
        self.time = piece.end = float(path.times[self.last])
        self.logs = path.logs[self.last, : self.count].copy()
        self.rates = path.rates[self.last, : self.count].copy()
        self.turns = count_turns(path, first, self.last, DRIFT, not self._pieces)
        self._step, self.steps = self.rodas4.h, self.steps + self.last - first
        self._latest_step = self.time - path.times[self.last - 1] if self.last > first else 0.0
        self._pieces.append(piece)
        if reader and reader.is_open:
            reader.read(self.last)

    def continued(self, end: float) -> "LongPath":
        """The path from here to `end`, for the reader. This one stays as it is."""
        self._outline()
        steps_left = self._most_steps - self.steps
        later = LongPath(self.rodas4, self.time, self.logs, end, self._reader, steps_left)
        later.last, later._kept, later._step = self.last, self._kept, self._step
        return later

    def stopped_on_saddle(self) -> bool:
        """Whether it ends on a saddle, where steps too long for its growing mode may hold it."""
        step = self._latest_step
        return step > 0 and largest_growth_rate(self.rodas4, self.logs, within=step) * step > 2

    def moves_until(self) -> float:
        """The arrival within DRIFT. Should the steps ever stall, it is not known to be over."""
        return self.arrival(DRIFT) if self.time >= self.horizon else self.horizon

    def arrival(self, radius: float) -> float:
        """From when the path stays within `radius` of its end; −1 if it never leaves."""
        self.path.final[: self.count] = self.rates
        for piece in reversed(self._pieces):
            if piece.nodes is None:
                if np.abs(np.exp(self._extent(piece)) - self.rates).max(initial=0) <= radius:
                    continue
                if piece.end < _BRIEF * piece.time:
                    return piece.end
                self._outline()
                self._integrate(piece, 0)
            assert piece.nodes is not None
            time = arrival(self.path, piece.nodes[0], piece.nodes[-1], radius)
            if time >= 0:
                return time
        return -1.0

    def extent(self, begin: float, end: float) -> np.ndarray:
        """The lowest and the highest logarithms, between about these shares of the time so far."""
        pieces = [p for p in self._pieces if p.end > begin * self.time and p.time < end * self.time]
        return _range(np.vstack([self._extent(piece) for piece in pieces or self._pieces[:1]]))

    def _extent(self, piece: _Piece) -> np.ndarray:
        if piece.extent is None:
            assert piece.nodes is not None
            piece.extent = _range(
                self.path.logs[piece.nodes.start : piece.nodes.stop, : self.count]
            )
        return piece.extent

    def _outline(self) -> None:
        """Make the pieces independent of the integrator's path."""
        pieces, self._pieces = self._pieces, []
        for piece in pieces:
            extent, piece.nodes = self._extent(piece), None
            if self._pieces and piece.end < _BRIEF * (earlier := self._pieces[-1]).time:
                earlier.end = piece.end
                earlier.extent = _range(np.vstack([self._extent(earlier), extent]))
            else:
                self._pieces.append(piece)

    def _integrate(self, piece: _Piece, first: int) -> int:
        """Put the piece into the integrator's path from this node on. Return its last node."""
        rodas4, path, tolerances = self.rodas4, self.path, piece.tolerances
        path.times[first], path.logs[first, : self.count] = piece.time, piece.logs
        rodas4.h, rodas4.horizon, rodas4.until = piece.step, self.horizon, self._until
        node, stop = first, first + self._piece_steps
        while node < stop:
            if tolerances.check_growth:
                # A step much longer than 1 / λ would damp a mode λ that is still too small to see.
                growth = largest_growth_rate(rodas4, path.logs[node], within=rodas4.h)
                rodas4.h = min(rodas4.h, 0.5 / growth) if growth else rodas4.h
            node = rodas4.advance(node, 1 if tolerances.check_growth else stop - node, tolerances)
            report_time(path.times[node], is_final=True)
            if path.times[node] >= min(self.horizon, self._until) or not rodas4.h:
                break
        piece.nodes = range(first, node + 1)
        return node


def _range(logs: np.ndarray) -> np.ndarray:
    return np.array([logs.min(axis=0), logs.max(axis=0)])
