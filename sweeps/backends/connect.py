"""Starting or reaching the configured cluster, and leaving it as it should be left."""

import asyncio
import json
import logging
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import distributed.utils
from dask.system import CPU_COUNT
from distributed import Client
from distributed.system import MEMORY_LIMIT

from ...engine.errors import InputError, user_path
from ..config.config_schema import ClusterConfig
from .cluster import Cluster
from .credentials import cluster_security, worker_settings
from .local import Launcher
from .scheduler import close_quickly, own_scheduler
from .slurm.slurm_cluster import slurm_cluster

_CONNECT_SECONDS = 5  # to reach a remote scheduler
_CLIENT_SECONDS = 30  # for a user's own client to answer
_WORKER_BYTES = 400 * 2**20  # memory to allow for each local worker, and for the client
# A job's CPUs on this node, by Slurm, PBS, Torque, SGE and LSF. The first that is set counts.
_ALLOTTED = (
    *("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    *("NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC"),
)


@contextmanager
def connect(
    config: ClusterConfig, client: Any, launcher: Launcher, folder: Path
) -> Iterator[Cluster]:
    """The cluster of the user's `client` if there is one, and else the configured one.

    What is started here is stopped at the end. Slurm's scripts and logs go into `folder`.
    """
    _revive_offload_thread()
    if client is not None:
        yield _users_cluster(client)
        return
    if config.kind == "local":
        manager = _local(config, launcher)
    elif config.kind == "remote":
        manager = _remote(config)
    else:
        manager = slurm_cluster(config, folder)
    with _quiet_dask(), manager as cluster:
        yield cluster


def _revive_offload_thread() -> None:
    """Replace Dask's helper thread if it is dead, as it is in a forked process.

    Dask keeps one for the whole process, so a forked child would wait for its parent's.
    """
    if not all(thread.is_alive() for thread in distributed.utils._offload_executor._threads):
        distributed.utils._offload_executor = ThreadPoolExecutor(1, "Dask-Offload")


def _users_cluster(client: Any) -> Cluster:
    """The cluster behind a user's own client, once that is seen to answer."""
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError("client must be a running, synchronous distributed.Client.")
    cluster = Cluster(client)
    try:
        cluster.ask(lambda: asyncio.sleep(0)).result(_CLIENT_SECONDS)
    except TimeoutError:
        raise InputError(
            "The client does not answer. A forked process cannot use its parent's: make a new "
            "Client there."
        ) from None
    return cluster


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence Dask's logs. We report lost workers and schedulers ourselves, in one line."""

    def silence(_: logging.LogRecord) -> bool:
        return False  # a filter of our own, since sweeps in two threads would mix up saved levels

    names = [
        name for name in list(logging.root.manager.loggerDict) if name.startswith("distributed")
    ]
    loggers = [logging.getLogger(name) for name in (*names, "tornado.application")]
    for logger in loggers:
        logger.addFilter(silence)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(silence)


def default_workers() -> int:
    """The number of local workers that the CPUs, a batch job's share and the memory allow.

    Dask's figures respect CPU affinity and container limits, but not every site sets those.
    """
    texts = (os.environ.get(name, "") for name in _ALLOTTED)
    counts = (int(text) for text in texts if text.isdecimal())
    allotted = next(filter(None, counts), CPU_COUNT)
    fit_in_memory = MEMORY_LIMIT // _WORKER_BYTES - 1
    return max(1, min(CPU_COUNT, allotted, fit_in_memory))


@contextmanager
def _local(config: ClusterConfig, launcher: Launcher) -> Iterator[Cluster]:
    """A scheduler in this process, with workers that the launcher starts on this machine."""
    workers = config.workers or default_workers()
    security = cluster_security()
    with (
        tempfile.TemporaryDirectory(prefix="curvflow-", ignore_cleanup_errors=True) as scratch,
        own_scheduler(security, bool(config.dashboard)) as client,
    ):
        launcher.start_workers(
            {
                "address": client.cluster.scheduler_address,
                "workers": workers,
                "scratch": scratch,
                "comm": dask.config.get("distributed.comm"),  # it may have been set from Python
                "security": worker_settings(security),  # through a pipe, which nobody else can read
            }
        )
        try:
            yield Cluster(client, launcher.maintain, is_local=True)
        finally:
            launcher.stop()


@contextmanager
def _remote(config: ClusterConfig) -> Iterator[Cluster]:
    """A connection to a scheduler that someone else has started."""
    address = config.address
    try:
        if config.scheduler_file:
            address = json.loads(user_path(config.scheduler_file).read_bytes())["address"]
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
