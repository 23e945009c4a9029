"""A plan: everything that one `run` will do, checked before any work starts.

Its points come from the config, or from the folder if what they were made from may be gone.
"""

import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...analysis.statistics.intervals import runs_that_suffice
from ...analysis.store.garbage_collection import gc_paused
from ...analysis.store.manifest import MANIFEST, Manifest, Request, tag_of
from ...analysis.store.records import PointRecord
from ...analysis.store.shards import Shards
from ...analysis.store.spans import Span
from ...engine import bounds
from ...engine.errors import InputError, require_integer, require_number, user_path
from ...engine.point import UNSTABLE_DT, FinalStateOptions
from .compose import SWEEPABLE, expand
from .config_schema import ClusterConfig, Config, GraphConfig, check_cluster, parse_shard
from .make_points import PointMaker
from .overrides import Grid, parse, quoted
from .presets import primary_file
from .sources import PATH_KEYS, Sources, as_call, is_path

log = logging.getLogger("curvflow")

DEFAULT_RUNS = 1000
_POINT_GROUPS = ("sweep", "graph", "start", "flow")

_Points = tuple[dict[str, PointRecord], dict[int, dict[str, None]]]


@dataclass(frozen=True)
class Plan:
    points: dict[str, PointRecord]
    requests: list[Request]  # one for each seed
    output: Path
    cluster: ClusterConfig
    final_options: FinalStateOptions | None
    spans: list[Span] | None = None  # a shard's; None for all that the requests ask for

    @property
    def store_limits(self) -> bool:
        return self.requests[0].with_limits


@gc_paused()
def make_plan(
    arguments: Sequence[str],
    config_dir: Path | None,
    config_name: str | None = None,
    objects: Mapping[str, Any] | None = None,
    *,
    submits: bool = False,
    needs_sbatch: bool = True,
) -> Plan:
    """`objects` holds a graph or a start that was given in Python."""
    given = parse(arguments)
    if submits and not _chooses_cluster(given, config_dir, config_name):
        arguments = [*arguments, "cluster=slurm"]
        given = given | {"cluster": ["slurm"]}
    configs = expand(given, config_dir, config_name)
    _require_one_value(configs)
    config = configs[0]
    if submits and config.cluster.kind != "slurm":
        raise InputError("submit needs cluster=slurm. Elsewhere, use curvflow run with shard=i/N.")
    check_cluster(config.cluster, needs_sbatch=needs_sbatch)
    shard = _shard(config, submits=submits)
    precision = config.precision
    runs = DEFAULT_RUNS
    if precision is not None:
        runs = runs_that_suffice(require_number("precision", precision, 1e-6, 0.5))
    if config.runs is not None:
        runs = require_integer("runs", config.runs, 1, bounds.MAX_RUNS)
    output = _output(given, configs, config_name)
    if shard and not config.output:
        output = output.with_name(f"{output.name}-shard-{shard[0]}-of-{shard[1]}")
    kept = _repeatable(arguments, given, config_dir, config_name)
    if shard and "shard" not in given:  # a preset has chosen it
        kept.append("shard=null")
    seeds = [require_integer("seed", each.seed, 0, 2**63 - 1) for each in configs]
    if stored := _stored_points(configs, output, kept):
        points, by_seed = _points_again(*stored, seeds)
        others = [a for a in kept if "=" in a and not a.startswith("resume=")]
        kept = list(dict.fromkeys(_point_arguments(stored[1][0].arguments) + others))
    else:
        weighted = any(each.start.kind == "file" for each in configs)
        points, by_seed = _points(configs, Sources(objects or {}, weighted=weighted))
    if any(each.flow.dt >= UNSTABLE_DT for each in configs):
        log.warning("RK4 is unstable from about flow.dt=%s, so expect failed runs.", UNSTABLE_DT)
    if precision is not None:
        log.info(
            "precision=%g is a promise about each label's share by itself: its 95%% interval will "
            "be that narrow. Some of several shares may still be further off, and so may traps'.",
            precision,
        )

    tag = tag_of(points) if stored or _inputs(configs) else None
    again = _resuming_arguments(tag, config, by_seed) if tag else None
    own = any(r.parameters["graph"] == "function" for r in points.values() if r.is_generated)
    limits = config.store.limits
    requests = [
        Request(kept, list(ids), seed, runs, precision, limits, {}, tag, again, shard, own)
        for seed, ids in by_seed.items()
    ]
    final_options = FinalStateOptions() if config.settle else None
    spans = list(Shards(requests, points, shard[1]).spans(shard[0])) if shard else None
    return Plan(points, requests, output, config.cluster, final_options, spans)


def _chooses_cluster(given: Grid, config_dir: Path | None, config_name: str | None) -> bool:
    if "cluster" in given or not (config_dir or config_name):
        return "cluster" in given
    others = {key: values[:1] for key, values in given.items() if _group(key) != "cluster"}
    return expand(others, config_dir, config_name)[0].cluster.kind != "local"


def _shard(config: Config, *, submits: bool) -> tuple[int, int] | None:
    if submits and config.shard is not None:
        raise InputError("submit makes the shards itself. Give their number as cluster.jobs.")
    if config.precision is not None and (submits or config.shard is not None):
        raise InputError(
            "precision needs all of a point's runs in one place, so it does not go with "
            f"{'submit' if submits else 'shard'}. Give runs, and precision=null for a preset's."
        )
    return None if config.shard is None else parse_shard(config.shard)


def cluster_from(
    arguments: Sequence[str], config_dir: Path | None, config_name: str | None = None
) -> ClusterConfig:
    given = parse(arguments)
    for key in given:
        if key.split(".")[0] != "cluster":
            raise InputError(f"{key} does not apply here. Only cluster keys do.")
    cluster = expand(given, config_dir, config_name)[0].cluster
    check_cluster(cluster)
    return cluster


def _require_one_value(configs: list[Config]) -> None:
    for key, value in vars(configs[0]).items():
        if key not in SWEEPABLE and any(repr(getattr(c, key)) != repr(value) for c in configs):
            raise InputError(
                f"{key} takes one value, but an interpolation makes it vary over the grid. "
                "Give it one, or run a command for each."
            )


def _inputs(configs: list[Config]) -> set[str]:
    return {path for each in configs for path in (each.graph.path, each.start.path) if path}


def _stored_points(
    configs: list[Config], output: Path, arguments: list[str]
) -> tuple[Manifest, list[Request]] | None:
    """Where to take the points from, if that is asked for or their files are gone."""
    if tag := configs[0].resume:
        if not configs[0].output:
            raise InputError("resume takes its points from a folder. Add output=DIR.")
        return _requests_with_tag(output, tag, arguments)
    gone = [p for p in _inputs(configs) if is_path(p) and not os.path.exists(user_path(p))]
    if stored := _requests_made_by(output, arguments) if gone else None:
        log.warning("%s is gone, so its points are taken from %s.", gone[0], output)
    return stored


def _points_again(manifest: Manifest, requests: list[Request], seeds: list[int]) -> _Points:
    """A seed that the folder has keeps its points; a new one gets them all."""
    points = {key: manifest.points[key] for request in requests for key in request.points}
    known = {request.seed: request.points for request in requests}
    by_seed = {seed: dict.fromkeys(known.get(seed, points)) for seed in seeds}
    pairs = sum(map(len, by_seed.values()))
    bounds.require_at_most(pairs, bounds.MAX_POINTS, "points", "Split the sweep")
    return points, by_seed


def _points(configs: list[Config], sources: Sources) -> _Points:
    """All points, and each seed's ids. With interpolations, seeds may have different points."""
    maker = PointMaker(sources)
    repeats = 0
    pairs = 0
    graphs = (each.graph for each in configs if each.graph.kind == "networkx")
    sources.generate(as_call(each.name, each.args, each.kwargs) for each in graphs)
    points: dict[str, PointRecord] = {}
    by_seed: dict[int, dict[str, None]] = {}
    made: dict[str, list[str]] = {}
    for config in configs:
        ids = by_seed.setdefault(config.seed, {})
        cell = repr((config.graph, config.start, config.flow))
        if cell not in made:
            made[cell] = []
            for key, record in maker.records(config):
                made[cell].append(key)
                points.setdefault(key, record)
            if (distinct := len(set(made[cell]))) < len(made[cell]):
                sources.note_once([_repeated_graphs(len(made[cell]), distinct)])
                made[cell] = list(dict.fromkeys(made[cell]))
        before = len(ids)
        ids |= dict.fromkeys(made[cell])
        pairs += len(ids) - before
        if config.seed == configs[0].seed:
            repeats += len(made[cell]) - (len(ids) - before)
        bounds.require_at_most(pairs, bounds.MAX_POINTS, "points", "Split the sweep")
    if repeats:
        log.info("%d of the points repeat others, and run once.", repeats)
    return points, by_seed


def _repeated_graphs(given: int, distinct: int) -> str:
    return (
        f"{given - distinct:,} of the {given:,} graphs repeat others, and run only once. So pooled "
        "shares are not those of a random graph. For those, give its law: graph=networkx with a "
        "random generator, or in Python a function of a seed."
    )


def _output(given: Grid, configs: list[Config], config_name: str | None) -> Path:
    if configs[0].output:
        return user_path(configs[0].output)
    names = (_graph_name(each.graph) for each in configs)
    own = re.sub(r"\.ya?ml$", "", Path(config_name or "config").name)
    preset = given.get("sweep", [None])[0] or (own != "config" and own)
    name = preset or "-".join(list(dict.fromkeys(names))[:4])
    return Path("results") / (name or "file")


def _graph_name(graph: GraphConfig) -> str:
    if graph.path and not is_path(graph.path):
        return "stdin" if graph.path == "-" else "graph"
    if graph.path:
        return Path(graph.path).name.split(".")[0]
    return re.sub(r"\W", "", graph.name or "") or graph.kind


def _repeatable(
    arguments: Sequence[str], given: Grid, config_dir: Path | None, config_name: str | None
) -> list[str]:
    """The arguments without the output, with paths that hold from any folder."""
    kept = ["--config-dir", str(config_dir.resolve())] if config_dir else []
    if config_name is not None:
        kept += ["--config-name", os.path.abspath(primary_file(config_name, config_dir))]
    for argument in arguments:
        key = argument.partition("=")[0].lstrip("+")
        if key in (*PATH_KEYS, "cluster.scheduler_file") and all(
            p and is_path(p) for p in given[key]
        ):
            paths = [os.path.abspath(os.path.expanduser(path)) for path in given[key]]
            needs_quotes = len(paths) > 1 and any("," in path for path in paths)
            text = f"choice({','.join(map(quoted, paths))})" if needs_quotes else ",".join(paths)
            kept.append(f"{key}={text}")
        elif key != "output" and (key != "shard" or given[key] == [None]):
            kept.append(argument)
    return kept


def _point_arguments(arguments: Sequence[str]) -> list[str]:
    """Those arguments that say what the points are."""
    return [each for each in arguments if _group(each) in _POINT_GROUPS or "=" not in each]


def _resuming_arguments(tag: str, config: Config, seeds: Iterable[int]) -> list[str]:
    """A command that needs no file, preset or script, but for its output."""
    usual = Config()
    cluster = config.cluster
    arguments = [f"resume={tag}", f"seed={','.join(map(str, seeds))}"]
    for key in ("runs", "precision", "settle"):
        if (value := getattr(config, key)) != getattr(usual, key):
            arguments.append(f"{key}={str(value).lower()}")
    if not config.store.limits:
        arguments.append("store.limits=false")
    for key, value in vars(cluster).items():
        if value != getattr(ClusterConfig(), key):
            value = os.path.abspath(os.path.expanduser(value)) if key == "scheduler_file" else value
            arguments.append(f"cluster={value}" if key == "kind" else f"cluster.{key}={value}")
    return arguments


def _requests_with_tag(
    folder: Path, tag: str, arguments: Sequence[str]
) -> tuple[Manifest, list[Request]]:
    for argument in arguments:
        if _group(argument) in _POINT_GROUPS:
            raise InputError(f"resume takes its points from the folder. Leave out {argument}.")
    manifest = Manifest.read(folder)
    if requests := [request for request in manifest.requests if request.resume_tag == tag]:
        return manifest, requests
    raise InputError(f"{folder} has no points tagged {tag}. curvflow status gives the command.")


def _requests_made_by(
    folder: Path, arguments: Sequence[str]
) -> tuple[Manifest, list[Request]] | None:
    """The latest points that these arguments made in this folder, if any."""
    if not (folder / MANIFEST).is_file():
        return None
    manifest = Manifest.read(folder)
    wanted = sorted(_point_arguments(arguments))
    alike = [
        each for each in manifest.requests if sorted(_point_arguments(each.arguments)) == wanted
    ]
    return (manifest, [each for each in alike if each.tag == alike[-1].tag]) if alike else None


def _group(argument: str) -> str:
    return argument.lstrip("+").partition("=")[0].partition(".")[0]
