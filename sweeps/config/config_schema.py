"""The schema of the Hydra config, and checks of keys with a syntax of their own.

Defaults are in conf/. Each option of a group names the keys that it takes. The graph families and
the start laws add theirs to the classes here.
"""

import inspect
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from omegaconf import MISSING

from ...analysis.store.manifest import MAX_SHARDS
from ...engine.errors import InputError, require_integer, user_path
from ...engine.point import FlowSettings
from ...engine.sampling.laws import LAWS
from .graph_options import FAMILIES


def _with_keys(types: dict[str, Any]) -> Callable[[Any], Any]:
    """A class decorator that adds a field for each of these keys, with the default None."""

    def extend(section: Any) -> Any:
        for key, kind in types.items():
            section.__annotations__[key] = kind if kind is Any else kind | None
            setattr(section, key, None)
        return section

    return extend


@dataclass
@_with_keys(
    {
        key: parameter.annotation
        for family in FAMILIES.values()
        for key, parameter in inspect.signature(family).parameters.items()
        if parameter.kind is not parameter.KEYWORD_ONLY
    }
)
class GraphConfig:
    """The keys under `graph`, of all families. Those that `kind` does not take are None."""

    kind: str = MISSING
    cliques: list[int] | None = None
    name: str | None = None
    args: Any = None
    kwargs: Any = None
    path: str | None = None


@dataclass
@_with_keys({key: float for law in LAWS.values() for key in law.ranges})
class StartConfig:
    """The keys under `start`, of all laws. Those that `kind` does not take are None."""

    kind: str = MISSING
    path: str | None = None
    read_as: str | None = None
    laziness: Any = None  # true, false or a number
    min_rate: float | None = None


@dataclass
class FlowConfig:
    """The keys under `flow`, which become a point's `FlowSettings`."""

    dt: float = MISSING
    tolerance: float = MISSING
    # Users' own configs may lack these.
    threshold: float | None = FlowSettings.threshold
    t_max: float | None = FlowSettings.t_max
    horizon: float = FlowSettings.horizon
    method: str = FlowSettings.method
    relative: bool = FlowSettings.relative


@dataclass
class StoreConfig:
    """The keys under `store`, which say what is kept of each run."""

    limits: bool = True


@dataclass
class ClusterConfig:
    """The keys under `cluster`, for all its kinds: local, remote and slurm."""

    kind: str = "local"
    workers: int | None = None
    address: str | None = None
    scheduler_file: str | None = None
    queue: str | None = None
    account: str | None = None
    cores: int | None = None
    memory: str | None = None
    walltime: str | None = None
    jobs: int | None = None
    interface: str | None = None
    dashboard: bool | None = None


@dataclass
class Config:
    """All keys of a command, with one value each."""

    graph: GraphConfig = field(default_factory=GraphConfig)
    start: StartConfig = field(default_factory=StartConfig)
    flow: FlowConfig = field(default_factory=FlowConfig)
    store: StoreConfig = field(default_factory=StoreConfig)
    cluster: ClusterConfig = field(default_factory=ClusterConfig)
    runs: Any = None  # Any, because 1e6 fails an int field
    budget: str | None = None
    precision: float | None = None
    seed: int = 0
    settle: bool = True
    output: str | None = None
    resume: str | None = None
    repeat: str | None = None
    shard: str | None = None


MAX_WORKERS = 1024
SHORTEST_WALLTIME = 60  # seconds


def check_cluster(config: ClusterConfig, *, needs_sbatch: bool = True) -> None:
    """Refuse cluster keys that are not valid, or that need something this machine lacks."""
    if config.workers is not None:
        require_integer("cluster.workers", config.workers, 1, MAX_WORKERS)
    if config.dashboard and not find_spec("bokeh"):
        raise InputError("cluster.dashboard needs Bokeh. Install it: pip install bokeh")
    if config.kind == "remote":
        if bool(config.address) == bool(config.scheduler_file):
            raise InputError(
                "cluster=remote needs one of cluster.address=tcp://HOST:PORT and "
                "cluster.scheduler_file=FILE."
            )
        if config.scheduler_file and not user_path(config.scheduler_file).is_file():
            raise InputError(
                f"cluster.scheduler_file {config.scheduler_file} does not exist. "
                "Start dask scheduler --scheduler-file with that path first."
            )
    if config.kind == "slurm":
        _check_slurm(config)
        if needs_sbatch and not shutil.which("sbatch"):
            raise InputError("cluster=slurm needs sbatch. Run this on the cluster's login node.")


def parse_shard(text: str) -> tuple[int, int]:
    """The index and the count in a text such as 3/16."""
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text, re.ASCII)
    if not match or not int(match[1]) < int(match[2]) <= MAX_SHARDS:
        raise InputError(
            f"shard is {text!r}; give i/N, with i from 0 to N − 1 and N at most {MAX_SHARDS:,}, "
            "as in shard=3/16."
        )
    return int(match[1]), int(match[2])


def budget_seconds(text: str) -> float:
    """The seconds in a text such as 90s, 20m, 1.5h, 1h30m or 2d."""
    units = {"s": 1, "m": 60, "h": 3600, "d": 86400}
    piece = r"(\d{1,9}(?:\.\d+)?)([smhd])"
    seconds = sum(float(number) * units[unit] for number, unit in re.findall(piece, text))
    if not (seconds and re.fullmatch(f"({piece})+", text)):
        raise InputError(f"budget is {text!r}; give a time with its unit, as in 90s, 20m or 8h.")
    return seconds


def walltime_seconds(text: str | None) -> int:
    """The seconds in a wall time of Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    match = re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,6}(?::\d\d?){0,2})", text or "", re.ASCII)
    seconds = 0
    if match:
        days, clock = match.groups()
        pieces = [int(piece) for piece in clock.split(":")]
        units = (3600, 60, 1) if days or len(pieces) == 3 else (60, 1)
        seconds = 86400 * int(days or 0) + sum(p * unit for p, unit in zip(pieces, units))
    if seconds < SHORTEST_WALLTIME:
        raise InputError(f"cluster.walltime is {text!r}; give a minute or more, as in 02:00:00.")
    return seconds


def _check_slurm(config: ClusterConfig) -> None:
    require_integer("cluster.cores", config.cores, 1, MAX_WORKERS)
    require_integer("cluster.jobs", config.jobs, 1, MAX_SHARDS)
    walltime_seconds(config.walltime)
    for key in ("queue", "account", "interface"):  # these go into a shell script
        value = getattr(config, key)
        if value is not None and not re.fullmatch(r"\w[\w.,@:/+-]*", value):
            raise InputError(f"cluster.{key} is {value!r}; give a plain name, without spaces.")
    size = r"(?i)[1-9]\d*(\.\d+)? ?[MGT]i?B?"
    if config.memory is not None and not re.fullmatch(size, config.memory):
        raise InputError(
            f"cluster.memory is {config.memory!r}; give a size for each job, as in 4GB."
        )
