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
_DEATH_TIMEOUT = 60  # seconds after which a worker that cannot reach the scheduler ends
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
    """One of Dask's settings under jobqueue.slurm."""
    return dask.config.get(f"jobqueue.slurm.{name}", default)


def job_of_worker(name: object) -> str:
    """The number of the job that started the worker of this name."""
    return str(name).removeprefix(_WORKER_PREFIX).split("-")[0]


def log_folder(folder: Path) -> Path:
    """The absolute path of a sweep's _slurm/. It is refused if no script could name it."""
    logs = folder.resolve() / "_slurm"
    if not str(logs).isprintable() or any(symbol in str(logs) for symbol in '"\\'):
        raise InputError(f'Slurm cannot log to {logs}. Choose an output without " or \\.')
    return logs


def possible_clusters() -> list[str]:
    """The option that names the clusters among which sbatch may choose, as a list of 0 or 1."""
    given = _option("-M|--clusters?").findall(" ".join(_lines("job-extra-directives")))
    given += [os.environ.get(f"{prefix}_CLUSTERS", "") for prefix in ("SLURM", "SBATCH")]
    options = ["--clusters=" + names.strip("'\"") for names in given if names]
    return options[-1:]  # each of these sources beats those before it


def worker_lifetime(config: ClusterConfig) -> int:
    """Seconds after which a worker retires, so that it ends before its job's wall time."""
    walltime = walltime_seconds(config.walltime)
    return walltime - min(_LONGEST_MARGIN, walltime // 3)


def worker_script(
    config: ClusterConfig, scheduler: str, tls_files: dict[str, Path], logs: Path, on_loopback: bool
) -> str:
    """The script of a job whose workers join our scheduler. Its log's path begins with `logs`."""
    command = _worker_command(config, scheduler, tls_files, on_loopback)
    return _script([*_directives(config), "--no-requeue"], f"{logs}-%j", command)


def _worker_command(
    config: ClusterConfig, scheduler: str, tls_files: dict[str, Path], on_loopback: bool
) -> str:
    """The shell command that starts a job's workers, one for each core."""
    memory = _memory(config) // (config.cores or 1)
    if memory < _LEAST_BYTES:
        raise InputError("cluster.memory is for all of a job's cores. Give 1GB for each, or more.")
    lifetime = worker_lifetime(config)
    theirs = " ".join(_lines("worker-extra-args"))
    limit = f"--memory-limit={memory}"
    stagger = (walltime_seconds(config.walltime) - lifetime) // 4
    ours = [scheduler, "--nthreads=1", limit]
    ours += [f"--lifetime={lifetime}s", f"--lifetime-stagger={stagger}s"]
    if not _option("--interface|--host|--listen-address").search(theirs):
        # Without either, a worker listens where it reaches the scheduler.
        if interface := config.interface or jobqueue_setting("interface"):
            ours.append(f"--interface={interface}")
        elif on_loopback:
            ours.append(f"--host={LOOPBACK}")
    module = jobqueue_setting("worker-command") or _WORKER
    words = [*_TLS_ONLY, shlex.quote(sys.executable), "-m", module, shlex.join(ours)]
    words.append(f"--name={_WORKER_PREFIX}$SLURM_JOB_ID")

    # Dask's settings are shell text, such as $TMPDIR, and so are not quoted.
    for name, default in (("local-directory", None), ("death-timeout", _DEATH_TIMEOUT)):
        if value := jobqueue_setting(name, default):
            words.append(f"--{name} {value}")
    words.append(theirs)

    # The last of two options wins, so these beat Dask's settings.
    if config.memory:
        words.append(limit)
    if module == _WORKER:
        words.append(f"--nworkers={config.cores}")
    closed = ["--protocol=tls", "--no-dashboard", f"--worker-class={without_http.__name__}.Worker"]
    closed += [f"--tls-{name}={path}" for name, path in tls_files.items()]
    return " ".join([*words, shlex.join(closed)])


def program_scripts(config: ClusterConfig, logs: Path, program: list[str]) -> dict[str, str]:
    """A submitted sweep's scripts: "shards" for the array, and "merge" for the job after it.

    Each runs `program` with one more argument, shard or merge. Merging takes one core.
    """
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
    """The options of sbatch that all our scripts have: ours, and then the user's own."""
    _refuse_retired_settings()
    theirs = _users_directives(config)
    queue = config.queue or jobqueue_setting("queue")
    account = config.account or jobqueue_setting("account")
    has_memory = _option(_RIVALS["memory"][0]).search(" ".join(theirs))  # Slurm refuses two kinds
    ours = {
        "name": "-J curvflow",
        "queue": f"-p {queue}" if queue else None,
        "account": f"-A {account}" if account else None,
        "tasks": "-n 1",
        "cores": f"--cpus-per-task={config.cores}",
        "memory": None if has_memory else f"--mem={_memory_for_slurm(config)}",
        "walltime": f"-t {config.walltime}",
    }
    skipped = _lines("job-directives-skip")  # some sites refuse an option
    for key, line in ours.items():
        if any(text in f"#SBATCH {line}" for text in skipped):
            ours[key] = None
            if getattr(config, key, None):
                log.warning("Dask's job-directives-skip keeps cluster.%s from Slurm.", key)
    return [line for line in (*ours.values(), *theirs) if line]


def _users_directives(config: ClusterConfig) -> list[str]:
    """Dask's job-extra-directives, less the options that would beat a cluster key."""
    lines = _lines("job-extra-directives")
    for key, (options, settings) in _RIVALS.items():
        if not getattr(config, key):
            continue
        pattern = _option(options)
        rivals = [found[0].strip() for line in lines for found in pattern.finditer(line)]
        rivals += filter(jobqueue_setting, settings)
        if rivals:
            log.warning("cluster.%s replaces %s in Dask's jobqueue.slurm.", key, ", ".join(rivals))
            lines = [pattern.sub("", line).strip() for line in lines]
    return lines


def _refuse_retired_settings() -> None:
    """Refuse a retired name that Dask-Jobqueue would obey, since our job would lack its effect."""
    for retired, name in _RETIRED.items():
        if jobqueue_setting(retired) and not jobqueue_setting(name):
            raise InputError(f"Dask's jobqueue.slurm.{retired} is a retired name. Call it {name}.")


def _script(directives: list[str], logs: str, command: str, *first: str) -> str:
    """The text of a job script, which runs `first`, the user's prologue and `command`.

    `logs` is the log's path without .log. After its last hyphen stand Slurm's patterns, such as %j.
    """
    stem, _, pattern = logs.rpartition("-")
    path = f'"{stem.replace("%", "%%")}-{pattern}.log"'
    directives = [*directives, f"--output={path}", f"--error={path}", "--open-mode=append"]
    header = [jobqueue_setting("shebang") or "#!/usr/bin/env bash"]
    header += [f"#SBATCH {line}" for line in directives]
    return "\n".join([*header, "", *first, *_lines("job-script-prologue"), command, ""])


def _memory(config: ClusterConfig) -> int:
    """A job's memory in bytes, for all its cores."""
    return parse_bytes(config.memory) if config.memory else _BYTES_PER_CORE * (config.cores or 1)


def _memory_for_slurm(config: ClusterConfig) -> str:
    """A job's memory as --mem takes it, such as 8G."""
    if not config.memory and (theirs := jobqueue_setting("job-mem")):
        return theirs
    size = _memory(config)
    if size >= 2**30:
        return f"{math.ceil(size / 2**30)}G"
    return f"{math.ceil(size / 2**20)}M"


def _option(names: str) -> re.Pattern[str]:
    """A pattern for any of these options, given as a|b, with its value as the group."""
    # The value follows = or spaces, or a one-letter option directly, as in -c2.
    return re.compile(rf"(?:^|\s)(?:{names})(?:=|\s+|(?<=-\w)(?<!\w-\w))(\S+)")


def _lines(name: str) -> list[str]:
    """A setting of Dask's that holds a text or a list of texts, as a list."""
    value = jobqueue_setting(name) or []
    lines = [value] if isinstance(value, str) else value
    if not isinstance(lines, list | tuple) or any(isinstance(v, list | dict) for v in lines):
        raise InputError(f"Dask's jobqueue.slurm.{name} is {value!r}; give a list of texts.")
    return [str(line) for line in lines if line is not None]
