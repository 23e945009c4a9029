"""Dask's scheduler and worker, less the HTTP server that they open whatever the settings.

That server asks for no certificate, so it would show a sweep to every user of the machine.
"""

from typing import Any

import distributed


class _WithoutHttp:
    """A mixin that keeps one of Dask's servers from starting its HTTP server."""

    def start_http_server(self, *_: Any, **__: Any) -> None:
        """Open no port."""


class Scheduler(_WithoutHttp, distributed.Scheduler):
    """A scheduler with no HTTP port, for a sweep without a dashboard."""


class Worker(_WithoutHttp, distributed.Worker):
    """A worker with no HTTP port. It must be given dashboard=False."""
