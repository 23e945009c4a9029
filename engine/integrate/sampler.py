"""The states at given times, read off the path of RODAS4."""

import numpy as np

from ..simd.structs import Floats, FloatTable, Struct
from ..simd.subroutines import subroutine
from .dense_output import Path, interpolate


class Sampler(Struct):
    """Gives the logarithms of one run's positive rates at sorted times."""

    path: Path
    times: Floats  # ascending
    count: int  # of times
    taken: int  # how many of them have their logarithms
    node: int  # the earliest of the path that is still needed
    logs: FloatTable  # (times, rates); NaN until taken

    def __init__(self, path: Path) -> None:
        self.path = path

    def begin(self, times: np.ndarray) -> None:
        """Start sampling a path that begins at its node 0, no later than the first time."""
        self.times = times
        self.count = len(times)
        self.taken = 0
        self.node = 0
        self.logs = np.full((len(times), self.path.system.rate_count), np.nan)
        self.last_time = float(times[-1])
        self.until = self.last_time  # nothing later is wanted of the path

    @property
    def is_open(self) -> bool:
        """Whether some times are not taken yet."""
        return self.taken < self.count

    def read(self, last: int) -> None:
        """Take the times that the path has reached by its node `last`."""
        _take_samples(self, last)

    def times_before(self, end: float) -> np.ndarray:
        """The times before `end` that are not taken yet."""
        left = self.times[self.taken :]
        return left[left < end]

    def take(self, logs: np.ndarray) -> None:
        """Take these logarithms for the next times."""
        self.logs[self.taken : self.taken + len(logs)] = logs
        self.taken += len(logs)


@subroutine
def _take_samples(sampler: Sampler, last: int) -> None:
    """Interpolate `logs` at the times up to the node `last`. This overwrites the system's state."""
    path = sampler.path
    node = sampler.node
    while sampler.taken < sampler.count and node < last:
        time = sampler.times[sampler.taken]
        begin = path.times[node]
        end = path.times[node + 1]
        if time > end:
            node += 1
            continue
        interpolate(path, node, (time - begin) / (end - begin))
        for i in range(path.system.rate_count):
            sampler.logs[sampler.taken, i] = path.system.logs[i]
        sampler.taken += 1
    sampler.node = node
