"""A scheduler in this process, for the workers that we start ourselves."""

import logging
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from ...engine.errors import InputError
from . import without_http

log = logging.getLogger("curvflow")

LOOPBACK = "127.0.0.1"
_OPEN_FILES = (10_240, 65_536)  # a worker takes up to 6; macOS may refuse more than the first

_dask_config = threading.Lock()  # it is global, and sweeps may run in several threads


@contextmanager
def own_scheduler(
    security: Security,
    has_dashboard: bool = False,
    host: str = LOOPBACK,
    options: dict[str, Any] | None = None,
) -> Iterator[Client]:
    """The client of a new scheduler. `options` are the site's, and can't turn TLS off."""
    _allow_more_open_files()
    usual = {"host": host, "port": 0, "dashboard_address": f"{LOOPBACK}:0"}
    fixed = {"security": security, "protocol": "tls://", "dashboard": has_dashboard}
    scheduler = {
        "cls": Scheduler if has_dashboard else without_http.Scheduler,
        "options": usual | (options or {}) | fixed,
    }
    with ExitStack() as stack:
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="curvflow-", ignore_cleanup_errors=True)
        )
        settings = {"temporary-directory": scratch, "distributed.worker.profile.enabled": False}
        if not has_dashboard:
            settings["distributed.scheduler.http.routes"] = []  # they are slow to import
        try:
            with _dask_config, dask.config.set(settings):
                cluster = SpecCluster(scheduler=scheduler, security=security)
        except RuntimeError as error:
            raise InputError(
                f"Dask's scheduler cannot start ({error.__cause__ or error}). "
                "Check Dask's settings for it, also under jobqueue.slurm."
            ) from None
        stack.callback(close_quickly, cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(close_quickly, client)
        if has_dashboard:
            log.warning("Dashboard: %s", client.dashboard_link)
        yield client


def _allow_more_open_files() -> None:
    """Raise this process's limit on open files, as `dask scheduler` does.

    The usual 1,024 are too few for some 200 workers.
    """
    if sys.platform != "win32":
        import resource  # noqa: PLC0415 (Windows has neither the module nor the limit)

        for wanted in _OPEN_FILES:
            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            if 0 <= soft < wanted:  # a negative one is no limit
                most = min(wanted, hard) if hard >= 0 else wanted
                with suppress(OSError, ValueError):
                    resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))


def close_quickly(connection: Client | SpecCluster) -> None:
    """Close a client or a cluster, waiting at most a second for the other side."""
    try:
        connection.close(timeout=1)
    except (OSError, RuntimeError, AssertionError):
        log.debug("A scheduler or worker did not answer while closing.")
