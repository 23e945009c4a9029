"""Workers as Slurm jobs: retired before their wall time, replaced, and cancelled at the end."""

import math
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed.utils import get_ip_interface

from ....engine.errors import InputError, user_path
from ...config.config_schema import ClusterConfig
from ...sweep_error import reporting_disk_errors
from ..cluster import Cluster
from ..credentials import cluster_security, worker_files
from ..scheduler import LOOPBACK, own_scheduler
from . import job_script
from .job_keeper import JobKeeper
from .jobs import Jobs, SlurmError


@contextmanager
def slurm_cluster(config: ClusterConfig, folder: Path) -> Iterator[Cluster]:
    """A scheduler in this process, with Slurm jobs as its workers until the block ends."""
    jobs = Jobs(config, f"job-{uuid.uuid4().hex[:12]}", job_script.possible_clusters())
    script = job_script.log_folder(folder) / f"{jobs.name}.sh"
    security = cluster_security()
    # Not the output, which its owner may share or copy while the sweep runs.
    shared = user_path(job_script.jobqueue_setting("shared-temp-directory") or "~")
    options = dict(job_script.jobqueue_setting("scheduler-options") or {})
    host = options.pop("host", None)
    interface = options.pop("interface", None)
    host = host or _scheduler_host(config, jobs, interface)
    with (
        worker_files(security, shared) as tls_files,
        own_scheduler(security, bool(config.dashboard), host, options) as client,
    ):
        scheduler = client.cluster.scheduler
        logs = script.with_suffix("")
        address = scheduler.contact_address or scheduler.address
        text = job_script.worker_script(config, address, tls_files, logs, host == LOOPBACK)
        with reporting_disk_errors(folder):
            script.parent.mkdir(exist_ok=True)
            script.write_text(text, "utf-8")
        patience = scheduler.worker_ttl or math.inf
        keeper = JobKeeper(jobs, script, config.jobs or 1, lambda: _heartbeats(scheduler), patience)
        with keeper.keeping():
            yield Cluster(client, keeper.maintain, lifetime=job_script.worker_lifetime(config))


def _heartbeats(scheduler: Any) -> dict[str, float]:
    """By job number, when the scheduler last heard from any of that job's workers."""
    workers = sorted(list(dict.values(scheduler.workers)), key=lambda worker: worker.last_seen)
    return {job_script.job_of_worker(worker.name): worker.last_seen for worker in workers}


def _scheduler_host(config: ClusterConfig, jobs: Jobs, own: str | None) -> str:
    """The address on which the scheduler listens. `own` is an interface named for it alone.

    It is loopback, unless the user names the network that the nodes share with this machine.
    """
    choices = ", ".join(name for _, name in socket.if_nameindex())
    interfaces = {
        "Dask's jobqueue.slurm.scheduler-options.interface": own,
        "cluster.interface": config.interface,
        "Dask's jobqueue.slurm.interface": job_script.jobqueue_setting("interface"),
    }
    for key, interface in interfaces.items():
        if not interface:
            continue
        try:
            return get_ip_interface(interface)
        except ValueError:
            advice = " If only the nodes have it, name this machine's in Dask's scheduler-options."
            raise InputError(
                f"{key} is {interface!r}; choose from {choices}.{'' if own else advice}"
            ) from None
    try:
        nodes = jobs.nodes(config.queue)
    except SlurmError as error:
        raise InputError(f"Slurm does not answer ({error}). Check that sinfo works here.") from None
    if not nodes <= {"localhost", socket.gethostname(), socket.gethostname().split(".")[0]}:
        raise InputError(
            "Slurm's nodes must reach this machine, but curvflow listens on loopback unless told. "
            f"Set cluster.interface to the cluster's internal network: one of {choices}."
        )
    return LOOPBACK
