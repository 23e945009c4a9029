"""A plan: everything that one `run` will do, checked before any work starts.

Its points come from the config, or from the folder if what they were made from may be gone.
"""

import logging
import os
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...analysis.statistics.intervals import runs_that_suffice
from ...analysis.store.garbage_collection import gc_paused
from ...analysis.store.manifest import MANIFEST, Manifest, Request, tag_of
from ...analysis.store.records import PointRecord
from ...analysis.store.shards import Shards
from ...analysis.store.spans import Span
from ...analysis.store.sweep import Sweep
from ...analysis.store.systems import shell_command
from ...engine import bounds
from ...engine.errors import InputError, require_integer, require_number, user_path
from ...engine.point import UNSTABLE_DT, FinalStateOptions
from .compose import SWEEPABLE, expand
from .config_schema import (
    ClusterConfig,
    Config,
    GraphConfig,
    budget_seconds,
    check_cluster,
    parse_shard,
)
from .make_points import PointMaker
from .overrides import Grid, parse, quoted
from .presets import primary_file
from .sources import PATH_KEYS, Sources, as_call, is_path

log = logging.getLogger("curvflow")

DEFAULT_RUNS = 1000
_POINT_GROUPS = ("sweep", "graph", "start", "flow")
_CHOOSING_RUNS = ("runs", "budget", "precision", "seed", "resume", "shard")

# All points by id, and for each seed the ids of its points, as an ordered set.
_Points = tuple[dict[str, PointRecord], dict[int, dict[str, None]]]


@dataclass(frozen=True)
class Plan:
    """The points and runs that a command asks for, where they go, and who computes them."""

    points: dict[str, PointRecord]
    requests: list[Request]  # one for each seed
    output: Path
    cluster: ClusterConfig
    final_options: FinalStateOptions | None
    spans: list[Span] | None = None  # a shard's or a repeat's; None for all that is requested
    deadline: float | None = None  # of a budget, by time.monotonic; the requests' runs are a cap
    original: Sweep | None = None  # whose runs are repeated
    arguments: Sequence[str] = ()  # that go on with it, where those of its requests would not

    @property
    def precision(self) -> float | None:
        """The precision at which a point stops, unless the runs are fixed beforehand."""
        return self.requests[0].precision if self.spans is None else None

    @property
    def command(self) -> str:
        """The command that goes on with it."""
        if self.arguments:
            return shell_command(["curvflow", "run", *self.arguments, f"output={self.output}"])
        return self.requests[0].command(self.output)

    @property
    def store_limits(self) -> bool:
        """Whether each run's rates are stored."""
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
    """Check the key=value arguments of `run` or `submit`, and make their plan.

    `objects` holds a graph or a start that was given in Python.
    """
    began = time.monotonic()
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
    kept = _repeatable(arguments, given, config_dir, config_name)
    final_options = FinalStateOptions() if config.settle else None
    if config.repeat is not None:
        return _repeating_plan(config, given, kept, final_options)
    deadline = None if config.budget is None else began + budget_seconds(config.budget)
    precision = config.precision
    runs = _runs(config)
    output = _output(given, configs, config_name)
    if shard and not config.output:
        output = output.with_name(f"{output.name}-shard-{shard[0]}-of-{shard[1]}")
    if shard and "shard" not in given:  # a preset has chosen it
        kept.append("shard=null")
    if deadline and (config_dir or config_name):  # a preset may have one too
        kept.append("budget=null")
    seeds = [require_integer("seed", each.seed, 0, 2**63 - 1) for each in configs]
    if stored := _stored_points(configs, output, kept):
        manifest, earlier = stored
        points, by_seed = _points_again(manifest, earlier, seeds)
        others = [a for a in kept if "=" in a and not a.startswith("resume=")]
        kept = list(dict.fromkeys(_point_arguments(earlier[0].arguments) + others))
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
    resuming = _resuming_arguments(tag, config, by_seed) if tag else None
    generated = (record for record in points.values() if record.is_generated)
    needs_function = any(record.parameters["graph"] == "function" for record in generated)
    requests = [
        Request(
            arguments=kept,
            points=list(ids),
            seed=seed,
            runs=runs,
            precision=precision,
            with_limits=config.store.limits,
            tag=tag,
            resuming=resuming,
            shard=shard,
            needs_function=needs_function,
        )
        for seed, ids in by_seed.items()
    ]
    spans = list(Shards(requests, points, shard[1]).spans(shard[0])) if shard else None
    again = [*(resuming or kept), f"budget={config.budget}"] if deadline else []
    return Plan(
        points, requests, output, config.cluster, final_options, spans, deadline,
        arguments=[] if needs_function else again,
    )  # fmt: skip


def _repeating_plan(
    config: Config, given: Grid, arguments: list[str], final_options: FinalStateOptions | None
) -> Plan:
    """The plan of `repeat=`: a folder's stored runs, for an output that becomes its twin."""
    assert config.repeat is not None
    folder = user_path(config.repeat)
    usual = Config()
    chosen = [key for key in given if _group(key) in _POINT_GROUPS]
    chosen += [key for key in _CHOOSING_RUNS if getattr(config, key) != getattr(usual, key)]
    if chosen:
        raise InputError(f"repeat takes its points and runs from {folder}. Leave out {chosen[0]}.")
    original = Sweep.open_whole(folder)
    if not original.runs:
        raise InputError(f"{folder} has no runs to repeat. curvflow status shows what it lacks.")
    output = user_path(config.output or f"{folder.resolve().name}-again")
    if output.resolve() == folder.resolve():
        raise InputError(f"{folder} has its own runs already. Give another output.")
    stored = original.manifests[folder].requests
    requests = [replace(request, with_limits=config.store.limits) for request in stored]
    return Plan(
        original.points, requests, output, config.cluster, final_options,
        original.coverage.spans(), original=original, arguments=arguments,
    )  # fmt: skip


def _chooses_cluster(given: Grid, config_dir: Path | None, config_name: str | None) -> bool:
    """Whether the arguments name a cluster, or the user's files choose one that is not local."""
    if "cluster" in given:
        return True
    if not (config_dir or config_name):
        return False
    others = {key: values[:1] for key, values in given.items() if _group(key) != "cluster"}
    return expand(others, config_dir, config_name)[0].cluster.kind != "local"


def _runs(config: Config) -> int:
    """The number of runs for each point and seed. With a precision or a budget, it is a cap."""
    runs = DEFAULT_RUNS if config.budget is None else bounds.MAX_RUNS
    if config.precision is not None:
        runs = runs_that_suffice(require_number("precision", config.precision, 1e-6, 0.5))
    if config.runs is not None:
        runs = require_integer("runs", config.runs, 1, bounds.MAX_RUNS)
    return runs


def _shard(config: Config, *, submits: bool) -> tuple[int, int] | None:
    """The index and the count of the shard to run, or None for the whole sweep."""
    if submits and config.shard is not None:
        raise InputError("submit makes the shards itself. Give their number as cluster.jobs.")
    for key in ("precision", "budget", "repeat"):
        if getattr(config, key) is not None and (submits or config.shard is not None):
            raise InputError(
                f"{key} needs all of a point's runs in one place, so it does not go with "
                f"{'submit' if submits else 'shard'}. Use curvflow run cluster=slurm, or leave it "
                f"out (a preset's with {key}=null)."
            )
    return None if config.shard is None else parse_shard(config.shard)


def cluster_from(
    arguments: Sequence[str], config_dir: Path | None, config_name: str | None = None
) -> ClusterConfig:
    """The checked cluster keys of a command that takes no others, such as `settle`."""
    given = parse(arguments)
    for key in given:
        if key.split(".")[0] != "cluster":
            raise InputError(f"{key} does not apply here. Only cluster keys do.")
    cluster = expand(given, config_dir, config_name)[0].cluster
    check_cluster(cluster)
    return cluster


def _require_one_value(configs: list[Config]) -> None:
    """Refuse a key that makes no grid, but that an interpolation lets vary."""
    for key, value in vars(configs[0]).items():
        if key not in SWEEPABLE and any(repr(getattr(c, key)) != repr(value) for c in configs):
            raise InputError(
                f"{key} takes one value, but an interpolation makes it vary over the grid. "
                "Give it one, or run a command for each."
            )


def _inputs(configs: list[Config]) -> set[str]:
    """The paths of all graphs and starts, with those that stand for a pipe or an object."""
    return {path for each in configs for path in (each.graph.path, each.start.path) if path}


def _stored_points(
    configs: list[Config], output: Path, arguments: list[str]
) -> tuple[Manifest, list[Request]] | None:
    """The folder's manifest and the requests whose points are to be used, or None.

    Points are taken from there if `resume` asks for that, or if their files are gone.
    """
    if tag := configs[0].resume:
        if not configs[0].output:
            raise InputError("resume takes its points from a folder. Add output=DIR.")
        return _requests_with_tag(output, tag, arguments)
    gone = [p for p in _inputs(configs) if is_path(p) and not os.path.exists(user_path(p))]
    if not gone:
        return None
    stored = _requests_made_by(output, arguments)
    if stored:
        log.warning("%s is gone, so its points are taken from %s.", gone[0], output)
    return stored


def _points_again(manifest: Manifest, requests: list[Request], seeds: list[int]) -> _Points:
    """The points of stored requests. A seed that those have keeps its own; a new one gets all."""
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
    made: dict[str, list[str]] = {}  # the ids for each cell, whatever its seed
    for config in configs:
        ids = by_seed.setdefault(config.seed, {})
        cell = repr((config.graph, config.start, config.flow))
        if cell not in made:
            made[cell] = []
            for key, record in maker.records(config):
                made[cell].append(key)
                points.setdefault(key, record)
            distinct = len(set(made[cell]))
            if distinct < len(made[cell]):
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
    """The folder: as given, or else named after the preset, the config file or the graphs."""
    if configs[0].output:
        return user_path(configs[0].output)
    results = Path("results")
    if preset := given.get("sweep", [None])[0]:
        return results / preset
    own = re.sub(r"\.ya?ml$", "", Path(config_name or "config").name)
    if own and own != "config":
        return results / own
    names = list(dict.fromkeys(_graph_name(each.graph) for each in configs))
    return results / ("-".join(names[:4]) or "file")


def _graph_name(graph: GraphConfig) -> str:
    """What a graph adds to the name of the default folder."""
    if graph.path and not is_path(graph.path):
        return "stdin" if graph.path == "-" else "graph"
    if graph.path:
        return Path(graph.path).name.split(".")[0]
    return re.sub(r"\W", "", graph.name or "") or graph.kind


def _repeatable(
    arguments: Sequence[str], given: Grid, config_dir: Path | None, config_name: str | None
) -> list[str]:
    """The arguments that a request keeps, with paths that hold from any folder.

    The output and the shard are added to them later, and the budget becomes a number of runs.
    """
    kept = ["--config-dir", str(config_dir.resolve())] if config_dir else []
    if config_name is not None:
        kept += ["--config-name", os.path.abspath(primary_file(config_name, config_dir))]
    for argument in arguments:
        key = argument.partition("=")[0].lstrip("+")
        takes_paths = key in (*PATH_KEYS, "repeat", "cluster.scheduler_file")
        if takes_paths and all(path and is_path(path) for path in given[key]):
            paths = [os.path.abspath(os.path.expanduser(path)) for path in given[key]]
            needs_quotes = len(paths) > 1 and any("," in path for path in paths)
            text = f"choice({','.join(map(quoted, paths))})" if needs_quotes else ",".join(paths)
            kept.append(f"{key}={text}")
        elif key != "output" and (key not in ("shard", "budget") or given[key] == [None]):
            kept.append(argument)
    return kept


def _point_arguments(arguments: Sequence[str]) -> list[str]:
    """Those arguments that say what the points are."""
    return [each for each in arguments if _group(each) in _POINT_GROUPS or "=" not in each]


def _resuming_arguments(tag: str, config: Config, seeds: Iterable[int]) -> list[str]:
    """The arguments, but for the output, of a command that needs no file, preset or script."""
    usual = Config()
    cluster = config.cluster
    arguments = [f"resume={tag}", f"seed={','.join(map(str, seeds))}"]
    for key in ("runs", "precision", "settle"):
        value = getattr(config, key)
        if value != getattr(usual, key):
            arguments.append(f"{key}={str(value).lower()}")
    if not config.store.limits:
        arguments.append("store.limits=false")
    for key, value in vars(cluster).items():
        if value == getattr(usual.cluster, key) or value is False:  # as the dashboard is off
            continue
        if key == "scheduler_file":
            value = os.path.abspath(os.path.expanduser(value))
        arguments.append(f"cluster={value}" if key == "kind" else f"cluster.{key}={value}")
    return arguments


def _requests_with_tag(
    folder: Path, tag: str, arguments: Sequence[str]
) -> tuple[Manifest, list[Request]]:
    """The folder's manifest, and its requests that `resume=` names by this tag."""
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
    """The folder's manifest and the latest requests that these arguments made, if any."""
    if not (folder / MANIFEST).is_file():
        return None
    manifest = Manifest.read(folder)
    wanted = sorted(_point_arguments(arguments))
    alike = [
        each for each in manifest.requests if sorted(_point_arguments(each.arguments)) == wanted
    ]
    if not alike:
        return None
    return manifest, [each for each in alike if each.tag == alike[-1].tag]


def _group(argument: str) -> str:
    """The first part of an argument's key, such as graph for graph.n=5."""
    return argument.lstrip("+").partition("=")[0].partition(".")[0]
