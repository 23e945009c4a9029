"""Workers as Slurm jobs: retired before their wall time, replaced, and cancelled at the end."""

import logging
import os
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client
from distributed.utils import get_ip_interface

from ...engine.errors import InputError
from ..config.schema import ClusterConfig
from ..errors import SweepError
from .connecting import LOOPBACK, Cluster, announce_dashboard, close_quickly
from .settings import walltime_seconds

log = logging.getLogger("curvflow")

_QUEUE_POLL_SECONDS = 10
_LONGEST_MARGIN = 300  # seconds between a worker's retirement and its wall time
_MOST_BARREN_ROUNDS = 3


@contextmanager
def slurm_cluster(config: ClusterConfig, folder: Path) -> Iterator[Cluster]:
    host, walltime = _scheduler_host(config), walltime_seconds(config.walltime)
    margin = min(_LONGEST_MARGIN, walltime // 3)
    logs = folder.resolve() / "_slurm"
    if not str(logs).isprintable() or any(symbol in str(logs) for symbol in '"\\'):
        raise InputError(f'Slurm cannot log to {logs}. Choose an output without " or \\.')
    logs.mkdir(exist_ok=True)
    binding = ["--interface", config.interface] if config.interface else ["--host", LOOPBACK]
    cluster = SLURMCluster(
        job_name="curvflow",
        queue=config.queue,
        account=config.account,
        cores=config.cores,
        processes=config.cores,
        memory=config.memory or f"{config.cores}GiB",
        walltime=config.walltime,
        python=shlex.quote(sys.executable),
        worker_extra_args=[
            *("--lifetime", f"{walltime - margin}s", "--lifetime-stagger", f"{margin // 4}s"),
            *("--dashboard-address", f"{LOOPBACK}:0", *binding),
        ],
        job_extra_directives=[f'--output="{str(logs).replace("%", "%%")}/%j.log"'],
        scheduler_options={"host": host, "dashboard_address": f"{LOOPBACK}:0"},
        silence_logs=False,
    )
    jobs = _Jobs(cluster, config.jobs or 1, logs)
    client = Client(cluster, set_as_default=False)
    try:
        announce_dashboard(client)
        jobs.submit()
        yield Cluster(client, jobs.tend)
    finally:
        if ids := jobs.ids():
            subprocess.run(["scancel", *ids], capture_output=True, check=False)
        close_quickly(client)
        try:
            cluster.close(timeout=1)
        except (TimeoutError, RuntimeError, AssertionError):
            log.debug("The scheduler was slow to close; the jobs are cancelled already.")


class _Jobs:
    def __init__(self, cluster: SLURMCluster, wanted: int, logs: Path) -> None:
        self.cluster, self.wanted, self.logs = cluster, wanted, logs
        self.last_poll, self.barren_jobs = time.monotonic(), 0

    def ids(self) -> dict[str, str]:
        """Dask's name for each of our jobs, by its Slurm id."""
        jobs = list(self.cluster.workers.items())
        return {str(job.job_id): name for name, job in jobs if job.job_id}

    def submit(self) -> None:
        async def scale() -> None:
            self.cluster.scale(jobs=self.wanted)
            await self.cluster

        try:
            self.cluster.sync(scale)
        except RuntimeError as error:
            reason = " ".join(str(error.__cause__ or error).rpartition("stderr:")[2].split())
            raise InputError(f"Slurm refused the job: {reason}. Check the cluster keys.") from None

    def tend(self) -> None:
        if self.cluster.scheduler.workers:
            self.barren_jobs = 0
        if time.monotonic() - self.last_poll < _QUEUE_POLL_SECONDS:
            return
        self.last_poll = time.monotonic()
        queued = _slurm("squeue", "--noheader", "--format=%i", f"--user={os.getuid()}")
        if queued is None:
            return
        ended = [name for number, name in self.ids().items() if number not in queued]
        self.barren_jobs += len(ended)
        if self.barren_jobs >= _MOST_BARREN_ROUNDS * self.wanted:
            raise SweepError(
                f"Slurm jobs end before their workers connect. See the logs in {self.logs}."
            )
        if ended:
            self.cluster.sync(self.cluster.scale_down, ended)
        self.submit()


def _scheduler_host(config: ClusterConfig) -> str:
    """Loopback, unless the user names the network that the nodes share with this machine."""
    choices = ", ".join(name for _, name in socket.if_nameindex())
    if config.interface:
        try:
            return get_ip_interface(config.interface)
        except ValueError:
            raise InputError(
                f"cluster.interface is {config.interface!r}; choose from {choices}."
            ) from None
    nodes = _slurm("sinfo", "--noheader", "--Node", "--format=%n")
    if nodes is None:
        raise InputError("Slurm does not answer. Check that sinfo works here.")
    if not set(nodes) <= {"localhost", socket.gethostname(), socket.gethostname().split(".")[0]}:
        raise InputError(
            "Slurm's nodes must reach this machine, but curvflow listens on loopback unless told. "
            f"Set cluster.interface to the cluster's internal network: one of {choices}."
        )
    return LOOPBACK


def _slurm(*command: str) -> list[str] | None:
    """The words that a Slurm command prints, or None if it fails."""
    try:
        return subprocess.check_output(
            command, text=True, stderr=subprocess.DEVNULL, timeout=20
        ).split()
    except (OSError, subprocess.SubprocessError):
        return None
