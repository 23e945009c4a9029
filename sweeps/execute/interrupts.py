"""Ctrl-C and the other requests to stop, held back while results are being stored."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # no system has both of the last two


def stop_signals() -> Iterator[signal.Signals]:
    """The signals that ask us to stop, and that we may handle."""
    for number in signal.Signals:
        if number.name not in _NAMES:
            continue
        handler = signal.getsignal(number)
        under_nohup = number.name == "SIGHUP" and handler is signal.SIG_IGN
        # A handler that a host set from C could not be put back.
        if not under_nohup and handler is not None:
            yield number


class Interrupts:
    """A context in which stop signals raise KeyboardInterrupt, once, and never inside `held`."""

    def __init__(self) -> None:
        self._holding = False
        self._arrived = False
        self._raised = False
        self._handlers: dict[int, Any] = {}
        self._unraisable_hook = sys.unraisablehook
        self._terminals = [stream for stream in (1, 2) if os.isatty(stream)]

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in stop_signals():
                self._handlers[number] = signal.signal(number, self._arrive)
            sys.unraisablehook = self._report_dropped
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._handlers:
            sys.unraisablehook = self._unraisable_hook

    @contextmanager
    def held(self) -> Iterator[None]:
        """Put off an interrupt until the block has ended."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
        self._raise_if_due()

    def raise_if_lost(self) -> None:
        """Raise the interrupt again, in code that must not run after one.

        Python drops the first if it was raised inside a finaliser.
        """
        if self._raised:
            raise KeyboardInterrupt

    def _report_dropped(self, dropped: "sys.UnraisableHookArgs") -> None:
        """Report an exception that Python drops, unless it is one for `raise_if_lost`."""
        if dropped.exc_type is not KeyboardInterrupt:
            self._unraisable_hook(dropped)

    def _arrive(self, *_: object) -> None:
        # Writing to a terminal that has hung up fails, which would cut the stopping short.
        for stream in self._terminals:
            if not os.isatty(stream):
                with open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), stream)
        self._arrived = True
        self._raise_if_due()

    def _raise_if_due(self) -> None:
        # A second Ctrl-C must not cut short the stopping of workers and jobs.
        if self._arrived and not self._holding and not self._raised:
            self._raised = True
            raise KeyboardInterrupt
