"""The states at given times, read off the path of RODAS4."""

import numpy as np

from ..simd.structs import Floats, FloatTable, Struct
from ..simd.subroutines import subroutine
from .dense_output import Path, interpolate


class Sampler(Struct):
    """Gives the logarithms of one run's positive rates at sorted times."""

    path: Path
    times: Floats
    count: int
    taken: int
    node: int  # no earlier one is needed any more
    logs: FloatTable  # (times, rates); NaN until taken

    def __init__(self, path: Path) -> None:
        self.path = path

    def begin(self, times: np.ndarray) -> None:
        """For a path that begins at its node 0, no later than the first of these times."""
        self.times = times
        self.count = len(times)
        self.taken = 0
        self.node = 0
        self.logs = np.full((len(times), self.path.system.rates), np.nan)
        self.until = self.last_time = float(times[-1])

    @property
    def is_open(self) -> bool:
        return self.taken < self.count

    def read(self, last: int) -> None:
        _take_samples(self, last)

    def times_before(self, end: float) -> np.ndarray:
        """Those that are not taken yet."""
        left = self.times[self.taken :]
        return left[left < end]

    def take(self, logs: np.ndarray) -> None:
        """Take these logarithms for the next times."""
        self.logs[self.taken : self.taken + len(logs)] = logs
        self.taken += len(logs)


@subroutine
def _take_samples(sampler: Sampler, last: int) -> None:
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
        for i in range(path.system.rates):
            sampler.logs[sampler.taken, i] = path.system.logs[i]
        sampler.taken += 1
    sampler.node = node
