"""Workers as Slurm jobs: retired before their wall time, replaced, and cancelled at the end."""

import math
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed.utils import get_ip_interface

from ....engine.errors import InputError
from ...config.config_schema import ClusterConfig
from ...sweep_error import reporting_disk_errors
from ..cluster import Cluster
from ..scheduler import LOOPBACK, asks_for_tls, checked_security, own_scheduler
from .job_keeper import JobKeeper
from .job_script import job_of_worker, job_script, jobqueue_setting, log_folder, worker_lifetime
from .slurm_commands import Slurm, SlurmError


@contextmanager
def slurm_cluster(config: ClusterConfig, folder: Path) -> Iterator[Cluster]:
    logs = log_folder(folder)
    security = checked_security() if asks_for_tls() else None
    slurm, options = Slurm.configured(config), dict(jobqueue_setting("scheduler-options") or {})
    host, interface = options.pop("host", None), options.pop("interface", None)
    host = host or _scheduler_host(config, slurm, interface)
    with own_scheduler(security, host, options) as client:
        scheduler = client.cluster.scheduler
        address = scheduler.contact_address or scheduler.address
        script = logs / f"job-{uuid.uuid4().hex[:12]}.sh"  # its name marks this command's jobs
        text = job_script(config, address, security, logs, on_loopback=host == LOOPBACK)
        with reporting_disk_errors(folder):
            logs.mkdir(exist_ok=True)
            script.write_text(text, "utf-8")
        with JobKeeper(
            slurm,
            script,
            config.jobs or 1,
            lambda: _heartbeats(scheduler),
            scheduler.worker_ttl or math.inf,
        ) as keeper:
            yield Cluster(client, keeper.maintain, lifetime=worker_lifetime(config))


def _heartbeats(scheduler: Any) -> dict[str, float]:
    workers = sorted(list(dict.values(scheduler.workers)), key=lambda worker: worker.last_seen)
    return {job_of_worker(worker.name): worker.last_seen for worker in workers}


def _scheduler_host(config: ClusterConfig, slurm: Slurm, own: str | None) -> str:
    """Loopback, unless the user names the network that the nodes share with this machine."""
    choices = ", ".join(name for _, name in socket.if_nameindex())
    interfaces = {
        "Dask's jobqueue.slurm.scheduler-options.interface": own,
        "cluster.interface": config.interface,
        "Dask's jobqueue.slurm.interface": jobqueue_setting("interface"),
    }
    for key, interface in interfaces.items():
        try:
            if interface:
                return get_ip_interface(interface)
        except ValueError:
            advice = " If only the nodes have it, name this machine's in Dask's scheduler-options."
            raise InputError(
                f"{key} is {interface!r}; choose from {choices}.{'' if own else advice}"
            ) from None
    try:
        nodes = slurm.nodes(config.queue)
    except SlurmError as error:
        raise InputError(f"Slurm does not answer ({error}). Check that sinfo works here.") from None
    if not nodes <= {"localhost", socket.gethostname(), socket.gethostname().split(".")[0]}:
        raise InputError(
            "Slurm's nodes must reach this machine, but curvflow listens on loopback unless told. "
            f"Set cluster.interface to the cluster's internal network: one of {choices}."
        )
    return LOOPBACK
