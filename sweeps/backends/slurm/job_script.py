"""The script of a Slurm job, from the cluster keys and Dask's settings under jobqueue.slurm."""

import logging
import math
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes

from ....engine.errors import InputError
from ...config.config_schema import ClusterConfig, walltime_seconds
from .. import without_http
from ..scheduler import LOOPBACK

log = logging.getLogger("curvflow")

_BYTES_PER_CORE = 2 * 2**30  # the largest graphs take about 1 GiB, and Dask pauses a worker at 80%
_LEAST_BYTES = 10**8  # with less, Dask restarts a worker before it can connect, again and again
_LONGEST_MARGIN = 300  # seconds between a worker's retirement and its wall time
_WORKER_PREFIX = "curvflow-"
_WORKER = "distributed.cli.dask_worker"
_TLS_ONLY = ("env", "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True")
# For each key, the options of sbatch that would beat it, and the settings of Dask's that would.
_RIVALS = {
    "queue": ("-p|--partition", ()),
    "account": ("-A|--account", ()),
    "cores": ("-c|--cpus-per-task", ("job-cpu",)),
    "memory": ("--mem|--mem-per-cpu|--mem-per-gpu", ("job-mem",)),
    "walltime": ("-t|--time", ()),
}
# Dask-Jobqueue's retired settings, and their present names.
_RETIRED = {
    "project": "account",
    "extra": "worker-extra-args",
    "job-extra": "job-extra-directives",
    "env-extra": "job-script-prologue",
    "header-skip": "job-directives-skip",
}


def jobqueue_setting(name: str, default: Any = None) -> Any:
    return dask.config.get(f"jobqueue.slurm.{name}", default)


def job_of_worker(name: object) -> str:
    return str(name).removeprefix(_WORKER_PREFIX).split("-")[0]


def log_folder(folder: Path) -> Path:
    logs = folder.resolve() / "_slurm"
    if not str(logs).isprintable() or any(symbol in str(logs) for symbol in '"\\'):
        raise InputError(f'Slurm cannot log to {logs}. Choose an output without " or \\.')
    return logs


def possible_clusters() -> list[str]:
    """The option that names those among which sbatch may choose, if the user has given one."""
    given = _option("-M|--clusters?").findall(" ".join(_lines("job-extra-directives")))
    given += [os.environ.get(f"{prefix}_CLUSTERS", "") for prefix in ("SLURM", "SBATCH")]
    return ["--clusters=" + names.strip("'\"") for names in given if names][-1:]


def worker_lifetime(config: ClusterConfig) -> int:
    walltime = walltime_seconds(config.walltime)
    return walltime - min(_LONGEST_MARGIN, walltime // 3)


def worker_script(
    config: ClusterConfig, scheduler: str, tls_files: dict[str, Path], logs: Path, on_loopback: bool
) -> str:
    """Of a job whose workers join our scheduler. Its log's path begins with `logs`."""
    if (memory := _memory(config) // (config.cores or 1)) < _LEAST_BYTES:
        raise InputError("cluster.memory is for all of a job's cores. Give 1GB for each, or more.")
    lifetime = worker_lifetime(config)
    theirs = " ".join(_lines("worker-extra-args"))
    limit = f"--memory-limit={memory}"
    stagger = (walltime_seconds(config.walltime) - lifetime) // 4
    ours = [scheduler, "--nthreads=1", limit]
    ours += [f"--lifetime={lifetime}s", f"--lifetime-stagger={stagger}s"]
    if not _option("--interface|--host|--listen-address").search(theirs):
        interface = config.interface or jobqueue_setting("interface")
        # Without either, a worker listens where it reaches the scheduler.
        ours += [f"--interface={interface}"] if interface else [f"--host={LOOPBACK}"] * on_loopback
    # Dask's settings are shell text, such as $TMPDIR. The last of two options wins.
    module = jobqueue_setting("worker-command") or _WORKER
    usual = {"death-timeout": 60}
    settings = {k: jobqueue_setting(k, usual.get(k)) for k in ("local-directory", "death-timeout")}
    words = [*_TLS_ONLY, shlex.quote(sys.executable), "-m", module, shlex.join(ours)]
    words += [f"--name={_WORKER_PREFIX}$SLURM_JOB_ID"]
    words += [*(f"--{name} {value}" for name, value in settings.items() if value), theirs]
    words += [limit] * bool(config.memory) + [f"--nworkers={config.cores}"] * (module == _WORKER)
    closed = ["--protocol=tls", "--no-dashboard", f"--worker-class={without_http.__name__}.Worker"]
    words.append(shlex.join(closed + [f"--tls-{name}={path}" for name, path in tls_files.items()]))
    return _script([*_directives(config), "--no-requeue"], f"{logs}-%j", " ".join(words))


def program_scripts(config: ClusterConfig, logs: Path, program: list[str]) -> dict[str, str]:
    """Of the array of shards, and of the job that merges them on one core."""
    common = [*_directives(config), "--requeue"]
    start = f"exec {shlex.join(program)}"
    array = [*common, f"--array=0-{(config.jobs or 1) - 1}"]
    single = [re.sub(r"^(--cpus-per-task)=\d+", r"\1=1", line) for line in common]
    first = "trap '' TERM"  # a job that is told to end while it starts must live to requeue itself
    return {
        "shards": _script(array, f"{logs}-%A_%a", f"{start} shard", first),
        "merge": _script(single, f"{logs}-%j", f"{start} merge", first),
    }


def _directives(config: ClusterConfig) -> list[str]:
    _refuse_retired_settings()
    theirs = _lines("job-extra-directives")
    for key, (options, settings) in _RIVALS.items():
        rivals = [found[0].strip() for line in theirs for found in _option(options).finditer(line)]
        if getattr(config, key) and (rivals := rivals + list(filter(jobqueue_setting, settings))):
            log.warning("cluster.%s replaces %s in Dask's jobqueue.slurm.", key, ", ".join(rivals))
            theirs = [_option(options).sub("", line).strip() for line in theirs]
    unit, letter = (2**30, "G") if _memory(config) >= 2**30 else (2**20, "M")
    memory = None if config.memory else jobqueue_setting("job-mem")
    memory = memory or f"{math.ceil(_memory(config) / unit)}{letter}"
    has_memory = _option(_RIVALS["memory"][0]).search(" ".join(theirs))  # Slurm refuses two kinds
    account = config.account or jobqueue_setting("account")
    ours = {
        "name": "-J curvflow",
        "queue": (queue := config.queue or jobqueue_setting("queue")) and f"-p {queue}",
        "account": account and f"-A {account}",
        "tasks": "-n 1",
        "cores": f"--cpus-per-task={config.cores}",
        "memory": not has_memory and f"--mem={memory}",
        "walltime": f"-t {config.walltime}",
    }
    for key, line in ours.items():  # some sites refuse an option
        if any(text in f"#SBATCH {line}" for text in _lines("job-directives-skip")):
            ours[key] = None
            if getattr(config, key, None):
                log.warning("Dask's job-directives-skip keeps cluster.%s from Slurm.", key)
    return [line for line in (*ours.values(), *theirs) if line]


def _refuse_retired_settings() -> None:
    """Refuse a retired name that Dask-Jobqueue would obey, since our job would lack its effect."""
    for retired, name in _RETIRED.items():
        if jobqueue_setting(retired) and not jobqueue_setting(name):
            raise InputError(f"Dask's jobqueue.slurm.{retired} is a retired name. Call it {name}.")


def _script(directives: list[str], logs: str, command: str, *first: str) -> str:
    stem, _, pattern = logs.rpartition("-")
    path = f'"{stem.replace("%", "%%")}-{pattern}.log"'
    directives = [*directives, f"--output={path}", f"--error={path}", "--open-mode=append"]
    header = [jobqueue_setting("shebang") or "#!/usr/bin/env bash"]
    header += [f"#SBATCH {line}" for line in directives]
    return "\n".join([*header, "", *first, *_lines("job-script-prologue"), command, ""])


def _memory(config: ClusterConfig) -> int:
    return parse_bytes(config.memory) if config.memory else _BYTES_PER_CORE * (config.cores or 1)


def _option(names: str) -> re.Pattern[str]:
    """Any of these options, with its value as the group."""
    return re.compile(rf"(?:^|\s)(?:{names})(?:=|\s+|(?<=-\w)(?<!\w-\w))(\S+)")


def _lines(name: str) -> list[str]:
    value = jobqueue_setting(name) or []
    lines = [value] if isinstance(value, str) else value
    if not isinstance(lines, list | tuple) or any(isinstance(v, list | dict) for v in lines):
        raise InputError(f"Dask's jobqueue.slurm.{name} is {value!r}; give a list of texts.")
    return [str(line) for line in lines if line is not None]
