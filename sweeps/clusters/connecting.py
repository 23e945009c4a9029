"""Starting or reaching the configured cluster, and leaving it as it should be left."""

import importlib.util
import json
import logging
import signal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from ...engine.errors import InputError
from ..config.schema import ClusterConfig
from .launching import Launcher

log = logging.getLogger("curvflow")

LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 5
_WORKER_BYTES = 400 * 2**20


@dataclass(frozen=True)
class Cluster:
    client: Client
    tend: Callable[[], None] = lambda: None  # called often; replaces workers that are gone
    is_local: bool = False


@contextmanager
def connect(
    config: ClusterConfig, client: Any, launcher: Launcher, folder: Path
) -> Iterator[Cluster]:
    if client is not None:
        if not isinstance(client, Client) or client.asynchronous or client.status != "running":
            raise InputError("client must be a running, synchronous distributed.Client.")
        yield Cluster(client)
        return
    with _quiet_dask():
        if config.kind == "local":
            manager = _local(config, launcher)
        elif config.kind == "remote":
            manager = _remote(config)
        else:
            # Importing dask-jobqueue installs a Ctrl-C handler that exits with status 0.
            handler = signal.getsignal(signal.SIGINT)
            from .slurm import slurm_cluster

            if signal.getsignal(signal.SIGINT) is not handler:
                signal.signal(signal.SIGINT, handler)
            manager = slurm_cluster(config, folder)
        with manager as cluster:
            yield cluster


def announce_dashboard(client: Client) -> None:
    if importlib.util.find_spec("bokeh"):
        log.warning("Dashboard: %s", client.dashboard_link)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """We report lost workers and schedulers ourselves, in one line and not in tracebacks."""
    names = [
        name for name in list(logging.root.manager.loggerDict) if name.startswith("distributed")
    ]
    loggers = [logging.getLogger(name) for name in (*names, "dask_jobqueue", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels):
            logger.setLevel(level)


@contextmanager
def _local(config: ClusterConfig, launcher: Launcher) -> Iterator[Cluster]:
    # Both figures respect CPU affinity and container limits.
    workers = config.workers or max(1, min(CPU_COUNT, MEMORY_LIMIT // _WORKER_BYTES - 1))
    has_dashboard = importlib.util.find_spec("bokeh") is not None
    with (
        tempfile.TemporaryDirectory(prefix="curvflow-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(
            {"temporary-directory": scratch, "distributed.worker.profile.enabled": False}
            | ({} if has_dashboard else {"distributed.scheduler.http.routes": []})
        ),
        LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": has_dashboard},
            silence_logs=False,
        ) as cluster,
    ):
        launcher.start_workers(
            {"address": cluster.scheduler_address, "workers": workers, "scratch": scratch}
        )
        with Client(cluster, set_as_default=False) as client:
            announce_dashboard(client)
            try:
                yield Cluster(client, launcher.tend, is_local=True)
            finally:
                launcher.stop()


@contextmanager
def _remote(config: ClusterConfig) -> Iterator[Cluster]:
    address = config.address
    try:
        if config.scheduler_file:
            address = json.loads(Path(config.scheduler_file).expanduser().read_bytes())["address"]
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a scheduler at {address or config.scheduler_file} ({error}). Check that "
            "dask scheduler runs there, and for tls:// that Dask's TLS settings name the "
            "certificates."
        ) from None
    try:
        yield Cluster(client)
    finally:
        close_quickly(client)


def close_quickly(client: Client) -> None:
    try:
        client.close(timeout=1)
    except (TimeoutError, OSError):
        log.debug("The scheduler did not answer our goodbye.")
