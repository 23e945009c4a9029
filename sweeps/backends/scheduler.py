"""A scheduler in this process, for the workers that we start ourselves, and its TLS settings."""

import importlib.util
import logging
import ssl
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from ...engine.errors import InputError

log = logging.getLogger("curvflow")

LOOPBACK = "127.0.0.1"
_SETTINGS = "distributed.comm.tls"
_ROLES = ("scheduler", "worker", "client")
_OPEN_FILES = (10_240, 65_536)  # a worker takes up to 6; macOS may refuse more than the first

_dask_config = threading.Lock()  # it is global, and sweeps may run in several threads


@contextmanager
def own_scheduler(
    security: Security | None, host: str = LOOPBACK, options: dict[str, Any] | None = None
) -> Iterator[Client]:
    _allow_more_open_files()
    has_dashboard = importlib.util.find_spec("bokeh") is not None
    with ExitStack() as stack:
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="curvflow-", ignore_cleanup_errors=True)
        )
        settings = {"temporary-directory": scratch, "distributed.worker.profile.enabled": False}
        if not has_dashboard:
            settings["distributed.scheduler.http.routes"] = []
        try:
            with _dask_config, dask.config.set(settings):
                cluster = LocalCluster(
                    n_workers=0,
                    host=host,
                    security=security,
                    dashboard_address=f"{LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": has_dashboard} | (options or {}),
                    silence_logs=False,
                )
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
    """As `dask scheduler` does. The usual 1,024 are too few for some 200 workers."""
    if sys.platform != "win32":
        import resource  # noqa: PLC0415 (Windows has neither the module nor the limit)

        for wanted in _OPEN_FILES:
            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            if 0 <= soft < wanted:  # a negative one is no limit
                with suppress(OSError, ValueError):
                    most = min(wanted, hard) if hard >= 0 else wanted
                    resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))


def close_quickly(connection: Client | LocalCluster) -> None:
    try:
        connection.close(timeout=1)
    except (OSError, RuntimeError, AssertionError):
        log.debug("A scheduler or worker did not answer while closing.")


def requires_encryption() -> bool:
    return bool(dask.config.get("distributed.comm.require-encryption"))


def asks_for_tls() -> bool:
    return (
        requires_encryption()
        or dask.config.get("distributed.comm.default-scheme") == "tls"
        or any(dask.config.get(f"{_SETTINGS}.{role}.cert") for role in _ROLES)
        or bool(dask.config.get(f"{_SETTINGS}.ca-file"))
    )


def checked_security() -> Security:
    needed = [f"{_SETTINGS}.ca-file", *(f"{_SETTINGS}.{role}.cert" for role in _ROLES)]
    if missing := [name for name in needed if not dask.config.get(name)]:
        raise InputError(
            f"Dask's settings ask for TLS, but lack {', '.join(missing)}. "
            "Name the certificates there, or remove the TLS settings."
        )
    for role in _ROLES:
        try:
            security = Security(require_encryption=True)
            accepting = security.get_listen_args("scheduler")["ssl_context"]
            _shake_hands(security.get_connection_args(role)["ssl_context"], accepting)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Dask's TLS settings do not work for the {role} ({error}). Check that "
                f"{_SETTINGS}.{role} names a certificate and its key, signed by {needed[0]}."
            ) from None
    return security


def _shake_hands(connecting: ssl.SSLContext, accepting: ssl.SSLContext) -> None:
    """In memory. A worker's bad certificate would otherwise show only after hours in the queue."""
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = [connecting.wrap_bio(back, there), accepting.wrap_bio(there, back, server_side=True)]
    for end in ends * 3:
        try:
            end.do_handshake()
        except ssl.SSLWantReadError:
            continue
