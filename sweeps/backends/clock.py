"""A clock for judging others' silence."""

import time

_LONGEST_STEP = 1.0


class AwakeClock:
    """Seconds that we spent watching. After Ctrl-Z or a laptop's sleep, nobody else looks late."""

    def __init__(self) -> None:
        self._read = time.monotonic()
        self._seconds = 0.0

    def __call__(self) -> float:
        before = self._read
        self._read = time.monotonic()
        self._seconds += min(self._read - before, _LONGEST_STEP)
        return self._seconds
