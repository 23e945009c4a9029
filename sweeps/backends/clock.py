"""A clock for judging others' silence."""

import time

_LONGEST_STEP = 1.0  # seconds; a longer gap between two readings counts as this much


class AwakeClock:
    """A clock of the seconds that this process has spent watching. Call it to read it.

    It leaves out long gaps, so that after Ctrl-Z or a laptop's sleep nobody else looks late.
    """

    def __init__(self) -> None:
        self._read = time.monotonic()
        self._seconds = 0.0

    def __call__(self) -> float:
        before = self._read
        self._read = time.monotonic()
        self._seconds += min(self._read - before, _LONGEST_STEP)
        return self._seconds
