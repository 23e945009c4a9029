"""A cluster as the rest of the program sees it, of whatever kind it is."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Scheduler
from distributed.protocol import Serialize, Serialized, deserialize

SCHEDULER_LOST = (
    "The connection to the Dask scheduler is lost. Start it again, and continue the sweep."
)
_MOST_REQUESTS = 32  # each request takes a connection, and a process may open only so many files
_SLOT_SECONDS = 2  # for so long, an unanswered request counts among those


@dataclass(frozen=True)
class Cluster:
    """A Dask client, with what we know of its workers, and ways to ask that never block."""

    client: Client
    maintain: Callable[[], None] = lambda: None  # called often; replaces workers that are gone
    is_local: bool = False
    lifetime: float = math.inf  # seconds after which each worker retires
    _slots: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_MOST_REQUESTS))

    def ask(self, request: Callable[[], Awaitable[Any]]) -> Future[Any]:
        """Send a request without waiting for its answer."""

        async def answer() -> Any:
            return await request()

        loop: Any = self.client.loop
        return asyncio.run_coroutine_threadsafe(answer(), loop.asyncio_loop)

    async def gather(self, key: Any) -> dict[str, Any]:
        """Fetch one task's result. The answer has a "status", and "data" by key.

        Client.gather pools requests, so a frozen worker would hold up all others.
        """
        scheduler = getattr(self.client.cluster, "scheduler", None)
        if isinstance(scheduler, Scheduler) and scheduler.loop is self.client.loop:
            # It runs in this process, and need not send the result to itself.
            answer: Any = await scheduler.gather(keys=[key])
            result = answer.get("data", {}).get(key)
            if isinstance(result, Serialized):
                answer["data"][key] = deserialize(result.header, result.frames)
            elif isinstance(result, Serialize):  # from a worker that is a thread of this process
                answer["data"][key] = result.data
            return answer
        return await self.client.scheduler.gather(keys=[key])

    def ask_worker(self, request: Callable[[], Awaitable[Any]]) -> Future[Any]:
        """Send a request that needs a worker to answer, with only a few under way at once.

        One to a frozen worker never returns, but gives up its slot.
        """

        async def in_slot() -> Any:
            async with self._slots:
                answer = asyncio.ensure_future(request())
                try:
                    await asyncio.wait([answer], timeout=_SLOT_SECONDS)
                except asyncio.CancelledError:
                    answer.cancel()
                    raise
            return await answer

        return self.ask(in_slot)


def has_failed(answer: Future[Any]) -> bool:
    """Whether a request that is done was cancelled or raised an error."""
    return answer.cancelled() or answer.exception() is not None
