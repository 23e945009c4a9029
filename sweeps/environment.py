"""What we don't take over from the user's environment, and what we leave as we found it."""

import random
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# We draw into files. Numba's switches are for debugging the user's own code: they would stop our
# kernels, or leave slow ones in the cache.
NEEDLESS_VARIABLES = re.compile(r"MPLBACKEND|NUMBA_(?!CACHE_DIR|CPU_|ENABLE_AVX|DEBUG_CACHE).*")


@contextmanager
def random_state_kept() -> Iterator[None]:
    """Put back the state of Python's `random` after the block.

    Dask draws from it as time passes, which would unseed the caller's script.
    """
    state = random.getstate()
    try:
        yield
    finally:
        # From another thread, we would make the main one draw the same numbers twice.
        if threading.current_thread() is threading.main_thread():
            random.setstate(state)
