"""Calling a function that may never return."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_TURN_SECONDS = 0.02  # of calls in one thread, since a thread costs as much as a small graph
_TICK_SECONDS = 0.25  # between looks at the limit


class NoReturnError(Exception):
    """A call took too long: that for the item `args[0]`, after `args[1]` seconds."""


class _Stopped(BaseException):
    """Raised in a call that nobody waits for any more."""


def map_in_time(
    function: Callable[[Item], Result], items: Iterable[Item], limit: Callable[[], float]
) -> Iterator[Result]:
    """Yield function(item) for each item, or raise NoReturnError if one takes `limit()` seconds.

    The calls are made in another thread, which is stopped if nobody waits for it any more.
    """
    left = iter(items)
    begun: list[Item] = []  # only the item of the latest call

    def take_turn(future: Future[list[Result]]) -> None:
        deadline = time.monotonic() + _TURN_SECONDS
        results = []
        try:
            for item in left:
                begun[:] = [item]
                results.append(function(item))
                if time.monotonic() > deadline:
                    break
            future.set_result(results)
        except BaseException as error:
            future.set_exception(error)

    while True:
        future: Future[list[Result]] = Future()
        thread = threading.Thread(target=take_turn, args=[future], daemon=True)
        thread.start()
        try:
            # Ticks are counted, since a clock goes on while a job is suspended.
            waited = 0.0
            while not wait([future], _TICK_SECONDS).done:
                waited += _TICK_SECONDS
                if waited > limit():
                    raise NoReturnError(begun[0], waited)
        finally:
            if not future.done():
                _stop(thread)
        results = future.result()
        if not results:
            return
        yield from results


def _stop(thread: Any) -> None:
    """End a thread at its next line of Python, so that it does not keep a core busy."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident), ctypes.py_object(_Stopped)
    )
