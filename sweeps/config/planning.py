"""A plan: everything that one `run` will do, checked before any work starts."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...analysis.statistics.precision import runs_that_suffice
from ...analysis.store.manifest import PointRecord, Request
from ...engine import bounds
from ...engine.errors import InputError, require_integer, require_number
from ...engine.point import UNSTABLE_DT
from ..clusters.settings import check_cluster
from .composing import expand
from .overrides import Grid, parse
from .points import PointMaker
from .schema import ClusterConfig, Config

log = logging.getLogger("curvflow")

DEFAULT_RUNS = 1000


@dataclass(frozen=True)
class Plan:
    points: dict[str, PointRecord]
    requests: list[Request]  # one for each seed
    output: Path
    cluster: ClusterConfig

    @property
    def store_limits(self) -> bool:
        return self.requests[0].with_limits


def make_plan(arguments: Sequence[str], config_dir: Path | None) -> Plan:
    given = parse(arguments)
    configs = expand(given, config_dir)
    config = configs[0]
    check_cluster(config.cluster)
    precision, runs = config.precision, DEFAULT_RUNS
    if precision is not None:
        runs = runs_that_suffice(require_number("precision", precision, 1e-6, 0.5))
    if config.runs is not None:
        runs = require_integer("runs", config.runs, 1, bounds.MAX_RUNS)
    seeds = dict.fromkeys(require_integer("seed", each.seed, 0, 2**63 - 1) for each in configs)

    maker, repeats = PointMaker(), 0
    points: dict[str, PointRecord] = {}
    for each in (each for each in configs if each.seed == config.seed):
        for record in maker.records(each):
            repeats += points.setdefault(record.point.id, record) is not record
        bounds.require_at_most(
            len(points) * len(seeds), bounds.MAX_POINTS, "points", "Split the sweep"
        )
    if repeats:
        log.info("%d of the points repeat others, and run once.", repeats)
    if any(each.flow.dt >= UNSTABLE_DT for each in configs):
        log.warning("RK4 is unstable from about flow.dt=%s, so expect failed runs.", UNSTABLE_DT)

    kept = _repeatable(arguments, given, config_dir)
    requests = [
        Request(kept, list(points), seed, runs, precision, config.store.limits) for seed in seeds
    ]
    return Plan(points, requests, _output(given, configs), config.cluster)


def cluster_from(arguments: Sequence[str], config_dir: Path | None) -> ClusterConfig:
    given = parse(arguments)
    for key in given:
        if key.split(".")[0] != "cluster":
            raise InputError(f"{key} does not apply here. Only cluster keys do.")
    cluster = expand(given, config_dir)[0].cluster
    check_cluster(cluster)
    return cluster


def _output(given: Grid, configs: list[Config]) -> Path:
    if configs[0].output:
        return Path(configs[0].output).expanduser()
    names = (
        Path(c.graph.path).name.split(".")[0] if c.graph.path else c.graph.kind for c in configs
    )
    name = given.get("sweep", [None])[0] or "-".join(list(dict.fromkeys(names))[:4])
    return Path("results") / (name or "file")


def _repeatable(arguments: Sequence[str], given: Grid, config_dir: Path | None) -> list[str]:
    """The arguments without the output, with paths that hold from any folder."""
    kept = ["--config-dir", str(config_dir.resolve())] if config_dir else []
    for argument in arguments:
        key = argument.partition("=")[0].lstrip("+")
        if key in ("graph.path", "cluster.scheduler_file") and all(given[key]):
            paths = (os.path.abspath(os.path.expanduser(path)) for path in given[key])
            kept.append(f"{key}={','.join(paths)}")
        elif key != "output":
            kept.append(argument)
    return kept
