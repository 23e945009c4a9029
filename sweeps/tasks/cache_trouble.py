"""Workers send their note about the kernel cache to the client, which says it once for all."""

from collections.abc import Callable
from typing import Any

from distributed import get_worker

from ...engine.simd.cache_note import cache_note

CACHE_TOPIC = "curvflow-cache"


def sending_cache_note(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function on a worker, and then send the client any note about the cache."""
    cache_note.is_worker = True
    result = function(*arguments)
    note = cache_note.unsent
    cache_note.unsent = None
    if note:
        get_worker().log_event(CACHE_TOPIC, note)
    return result
