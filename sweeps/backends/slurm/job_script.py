"""The script of a Slurm job, from the cluster keys and dask-jobqueue's own settings."""

import importlib
import logging
import os
import re
import shlex
import signal
import sys
import threading
from functools import cache
from pathlib import Path
from typing import Any

import dask
from distributed import Security

from ....engine.errors import InputError
from ...config.config_schema import ClusterConfig, walltime_seconds
from ..scheduler import LOOPBACK

log = logging.getLogger("curvflow")

_GIB_PER_CORE = 2  # the largest graphs take about 1 GiB, and Dask pauses a worker at 80%
_LONGEST_MARGIN = 300  # seconds between a worker's retirement and its wall time
_WORKER_PREFIX = "curvflow-"
_importing = threading.Lock()


def jobqueue_setting(name: str) -> Any:
    _jobqueue()  # the import loads its files
    return dask.config.get(f"jobqueue.slurm.{name}", None)


def job_of_worker(name: object) -> str:
    return str(name).removeprefix(_WORKER_PREFIX).split("-")[0]


def log_folder(folder: Path) -> Path:
    logs = folder.resolve() / "_slurm"
    if not str(logs).isprintable() or any(symbol in str(logs) for symbol in '"\\'):
        raise InputError(f'Slurm cannot log to {logs}. Choose an output without " or \\.')
    return logs


def worker_lifetime(config: ClusterConfig) -> int:
    walltime = walltime_seconds(config.walltime)
    return walltime - min(_LONGEST_MARGIN, walltime // 3)


def job_script(
    config: ClusterConfig,
    scheduler: str,
    security: Security | None,
    logs: Path,
    *,
    on_loopback: bool = True,
) -> str:
    """Of a job whose workers join our scheduler."""
    lifetime, theirs = worker_lifetime(config), _lines("worker-extra-args", "extra")
    margin = walltime_seconds(config.walltime) - lifetime
    if any(re.search(r"(^|\s)--(interface|host|listen-address)\b", line) for line in theirs):
        network = []
    elif interface := config.interface or jobqueue_setting("interface"):
        network = ["--interface", interface]
    else:  # without either, a worker listens where it reaches the scheduler
        network = ["--host", LOOPBACK] if on_loopback else []
    arguments = [
        *("--lifetime", f"{lifetime}s", "--lifetime-stagger", f"{margin // 4}s"),
        *("--dashboard-address", f"{LOOPBACK}:0"),
        *network,
        *(_tls_arguments(security) if security else []),
    ]
    job = _job(
        config,
        config.cores,
        [_log_directive(logs, "%j")],
        scheduler=shlex.quote(scheduler),
        name=f"{_WORKER_PREFIX}$SLURM_JOB_ID",
        interface="",  # None would take Dask's setting, and put it last
        python=shlex.quote(sys.executable),
        # The last of two options wins. Theirs are shell text, as dask-jobqueue defines them.
        worker_extra_args=[*map(shlex.quote, arguments), *theirs],
    )
    return job.job_script()


def program_script(
    config: ClusterConfig, logs: Path, program: list[str], array: str | None = None
) -> str:
    """Of a job array that runs a program, or of a single job on one core."""
    directives = [_log_directive(logs, "%A_%a" if array else "%j"), "--open-mode=append"]
    directives += [f"--array={array}"] if array else []
    job = _job(config, config.cores if array else 1, directives)
    prologue = _lines("job-script-prologue", "env-extra")
    return "\n".join([job.shebang, job.job_header, "", *prologue, f"exec {shlex.join(program)}\n"])


def _job(config: ClusterConfig, cores: int | None, last: list[str], **options: Any) -> Any:
    directives = _lines("job-extra-directives", "job-extra")
    if any(re.search(r"(^|\s)(-t|--time[= ])", line) for line in directives):
        log.warning("cluster.walltime replaces the time in dask-jobqueue's job-extra-directives.")
        directives.append(f"--time={config.walltime}")
    return _jobqueue().slurm.SLURMJob(
        job_name="curvflow",
        queue=config.queue,
        account=config.account,
        cores=cores,
        processes=cores,
        memory=config.memory or f"{_GIB_PER_CORE * (config.cores or 1)}GiB",
        walltime=config.walltime,
        job_extra_directives=[*directives, *last],
        job_script_prologue=_lines("job-script-prologue", "env-extra"),
        **options,
    )


def _log_directive(logs: Path, name: str) -> str:
    return f'--output="{str(logs).replace("%", "%%")}/{name}.log"'


def _lines(name: str, older_name: str) -> list[str]:
    value = jobqueue_setting(name) or jobqueue_setting(older_name) or []
    lines = [value] if isinstance(value, str) else value
    if not isinstance(lines, list | tuple) or any(isinstance(v, list | dict) for v in lines):
        raise InputError(f"Dask's jobqueue.slurm.{name} is {value!r}; give a list of texts.")
    return [str(line) for line in lines if line is not None]


def _tls_arguments(security: Security) -> list[str]:
    """Spelled out, since the nodes may lack the settings that this process has."""
    arguments, files = ["--protocol", "tls"], security.get_tls_config_for_role("worker")
    for name in ("ca_file", "cert", "key"):
        if "\n" in (files[name] or ""):
            raise InputError(
                "Dask's TLS settings hold a certificate or key as text. Slurm's workers need "
                "files: save them where the nodes see them, and give their paths."
            )
        if files[name]:
            arguments += [f"--tls-{name.replace('_', '-')}", os.path.abspath(files[name])]
    return arguments


def _jobqueue() -> Any:
    module = _import_jobqueue()
    # The import adds its defaults, but they are lost if it took place within a dask.config.set.
    for defaults in dask.config.defaults:
        if "jobqueue" in defaults:
            dask.config.update(dask.config.config, defaults, priority="old")
    return module


@cache
def _import_jobqueue() -> Any:
    """Its import sets a Ctrl-C handler that exits with status 0, and fails off the main thread."""
    with _importing:
        real, importer = signal.signal, threading.current_thread()

        def unless_importing(number: Any, handler: Any) -> Any:
            return None if threading.current_thread() is importer else real(number, handler)

        signal.signal = unless_importing  # type: ignore[assignment]
        try:
            return importlib.import_module("dask_jobqueue")
        finally:
            signal.signal = real
