"""The one note that the user gets about the kernel cache, however many processes have trouble.

It is apart from the cache so that a sweep's client can say it without importing Numba.
"""

import logging

log = logging.getLogger("curvflow")


class CacheNote:
    """Passes on the first trouble with the cache that a process meets, and drops the rest."""

    def __init__(self) -> None:
        self.is_worker = False
        self.unsent: str | None = None  # a worker keeps it here for its client
        self._is_said = False

    def report(self, text: str) -> None:
        """Tell the user of some trouble, or on a worker keep the note for the client."""
        if self.is_worker:
            self.unsent = self.unsent or text
        else:
            self.say(text)

    def say(self, text: str) -> None:
        """Log the note as a warning, unless this process has logged one."""
        if not self._is_said:
            self._is_said = True
            log.warning("%s", text)


cache_note = CacheNote()
