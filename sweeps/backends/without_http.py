"""Dask's scheduler and worker, less the HTTP server that they open whatever the settings.

That server asks for no certificate, so it would show a sweep to every user of the machine.
"""

from typing import Any

import distributed


class _WithoutHttp:
    def start_http_server(self, *_: Any, **__: Any) -> None:
        """Open no port."""


class Scheduler(_WithoutHttp, distributed.Scheduler):
    """For a sweep without a dashboard."""


class Worker(_WithoutHttp, distributed.Worker):
    """Give it dashboard=False."""
