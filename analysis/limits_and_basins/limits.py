"""`limits`: the distinct schemes that a sweep's runs end on."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from ...engine.bounds import MAX_RUNS, require_at_most
from ...engine.equilibria.dimension import SAME_SCHEME, Description, describe
from ...engine.equilibria.limit_classes import LimitClass, LimitClasses, SampledRun
from ...engine.equilibria.scheme import one_blas_thread
from ...engine.errors import InputError, counted, require_integer
from ...engine.integrate.solution import Schemes, final_cores
from ...engine.point import CYCLING, NO_FATE
from ..all_cores import on_all_cores
from ..batches import ProgressCallback, Work, for_each_batch
from ..output.table import Table
from ..replay import start_of
from ..statistics.intervals import share_interval
from ..store.load import with_parameters
from ..store.sweep import Folders, Points, Sweep
from ..store.where import Where
from ..tables.notes import sweep_notes
from .limit_states import States, final_states, require_small_enough
from .limit_tables import LimitTable, limit_columns

MAX_SAMPLED_RATES = 40_000_000  # about 500 MB
MAX_LISTED_RATES = 10_000_000  # entries of the examples' square matrices
_BOOKKEEPING = 100  # a sampled run takes as much memory again as this many rates
_COLUMNS = [
    *("label", "count", "share", "share_low", "share_high", "dimension", "stability", "drifting"),
    *("spread", "seed", "run", "limit", "exact", "adjacency", "vertices", "threshold"),
]


def limits(
    *folders: Folders,
    points: Points = None,
    where: Where = None,
    top: int | None = None,
    first: int | None = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """List the classes of final states of each point, the most common first.

    Two final states are in one class if an isomorphism between their graphs maps the live edges of
    one onto those of the other. Cycling runs make up one more
    row, and failed runs another. Final states that are not stored are computed again.

    `to_parquet` writes the result's matrices as lists of rows.
    The manual explains [dimension and stability](limits.md#which-limits-occur).

    Args:
        folders: Sweeps, pooled by point.
        points: Only these points, by the first characters of their ids.
        where: Only the points with these parameters, such as `{"graph.p": 0.6}`.
        top: List only so many classes of each point. Each takes some milliseconds to describe.
        first: Look at only so many runs of each point.
        progress: Called with a stage's name, how many of its runs are done, and their total.

    Returns:
        A row for each class: `point`, the parameters that vary, `label`, `count`, and `share` with
        its 95% interval `share_low` and `share_high`. `dimension` is 0 for a single scheme, else
        that of the family that the runs fill, and null with too few runs. `drifting` counts the
        runs that still drift, and `spread` says how far the others' sorted rates differ. The
        `stability` is that of all the runs. `seed` and `run` name an example, which has the square
        matrices `limit` and `adjacency`, the `vertices`, and as `threshold` the least live rate.
        `exact` is a single scheme's matrix as text fractions, verified to be sharp without
        rounding, or None. `unfinished` says whether the sweep lacks runs. Notes are in
        `attrs["notes"]`.

    Raises:
        InputError: For a bad argument, a graph above 50,000 directed edges or 500 vertices, or more
            classes than fit in memory.
        FlowError: If a run that is computed again differs from its stored row.

    Examples:
        >>> found = limits("results/wedge")
        >>> found["label"].tolist(), found["dimension"].tolist()
        (['K5', 'K3', 'K4'], [0, 0, 0])
        >>> found["exact"][0][4]
        ['0', '0', '1/4', '0', '0', '1/4', '1/4', '1/4', '0', '0', '0']
    """
    sweep = Sweep.open(*folders, points=points, where=where)
    return limit_table(sweep, top, first, on_all_cores(progress)).to_frame()


def limit_table(sweep: Sweep, top: int | None, first: int | None, work: Work) -> Table:
    """The result of `limits`. Its attribute `unlisted` counts the classes that it leaves out."""
    top = None if top is None else require_integer("top", top, 1, MAX_RUNS)
    of_sweep = sweep_notes(sweep)
    is_unfinished = bool(sweep.missing_runs)
    if first is not None:
        sweep = sweep.first_runs(require_integer("first", first, 1, MAX_RUNS))
    by_point = _classify(sweep, work)
    every_class = [each for classes in by_point.values() for each in classes]
    chosen = [(key, each) for key, classes in by_point.items() for each in classes[:top]]
    entries = sum(limit_class.sample[0].graph.n ** 2 for _, limit_class in chosen)
    advice = "List fewer classes with --top, or fewer points with --where"
    require_at_most(entries, MAX_LISTED_RATES, "entries in the classes' matrices", advice)
    records = []
    with one_blas_thread():
        for key, limit_class in chosen:
            records.append({"point": key} | _record(sweep, key, limit_class))
            work.report("Examples", len(records), len(chosen))

    frame = pd.DataFrame(records, columns=["point", *_COLUMNS], dtype=object)
    whole = dict.fromkeys(("count", "drifting", "seed", "run"), np.int64)
    real = dict.fromkeys(("spread", "threshold"), float)
    frame = frame.astype({"point": str, "label": str, "dimension": "Int64"} | whole | real)
    totals = {key: _count_runs(classes) for key, classes in by_point.items()}
    total = frame["point"].map(totals).astype(np.int64)
    frame["share"] = frame["count"] / total
    frame["share_low"], frame["share_high"] = share_interval(frame["count"], total)
    frame["unfinished"] = is_unfinished
    frame = with_parameters(frame, sweep, sweep.varying)
    notes = _notes(frame, every_class) + of_sweep
    attrs = {"unlisted": len(every_class) - len(frame)}
    return LimitTable(frame, limit_columns, ["point", *sweep.varying], notes, attrs=attrs).about(
        sweep
    )


def _classify(sweep: Sweep, work: Work) -> dict[str, list[LimitClass]]:
    """The classes of each point, the commonest first."""
    by_point = {}
    rates_per_run = {}
    for key, record in sweep.points.items():
        require_small_enough(record.point)
        by_point[key] = LimitClasses(record.point.graph.n, record.point.flow.final_threshold)
        rates_per_run[key] = record.point.graph.edges + _BOOKKEEPING
    done = 0
    sampled = 0.0

    def take(found: States) -> None:
        nonlocal done, sampled
        for key, states in found:
            classes = by_point[key]
            before = classes.kept
            classes.add(states)
            done += len(states.runs)
            sampled += (classes.kept - before) * rates_per_run[key]
            if sampled > MAX_SAMPLED_RATES:
                raise InputError(
                    f"After {done:,} runs, there are too many classes of limits to hold in memory. "
                    "Look at fewer runs with --first, or at fewer points with --where."
                )

    for_each_batch(sweep, final_states, take, work)
    return {key: sorted(each.by_name.values(), key=_rank) for key, each in by_point.items()}


def _rank(limit_class: LimitClass) -> tuple[int, tuple[bool, int, int]]:
    """The key that sorts classes: the commonest first, and equal ones by their examples."""
    return -limit_class.count, limit_class.sample[0].key


def _count_runs(classes: Iterable[LimitClass]) -> int:
    return sum(limit_class.count for limit_class in classes)


def _record(sweep: Sweep, key: str, limit_class: LimitClass) -> dict[str, object]:
    """A class's row in the table of limits, but for its point and its share."""
    record = sweep.points[key]
    example = limit_class.sample[0]
    threshold = record.point.flow.final_threshold
    _, seed, run = example.key
    graph = example.graph
    has_failed = example.fate == NO_FATE
    has_limit = not has_failed and example.fate != CYCLING
    cores = final_cores(
        Schemes(graph, None, example.rates[None]), np.array([example.fate]), threshold
    )
    if has_limit:
        description = describe(limit_class, threshold, partial(_starting_rates, sweep, key))
    else:
        description = Description()
    return description._asdict() | {
        "label": "failed" if has_failed else cores.labels[0],
        "count": limit_class.count,
        "drifting": limit_class.drifting,
        "spread": np.nan if limit_class.origin is None else limit_class.spread,
        "seed": seed,
        "run": run,
        "limit": None if has_failed else graph.scheme(example.rates),
        "adjacency": graph.adjacency(),
        "vertices": list(record.vertex_names),
        "threshold": threshold,
    }


def _starting_rates(sweep: Sweep, key: str, run: SampledRun) -> np.ndarray:
    _, seed, number = run.key
    return start_of(sweep, key, seed, number).rates[0]


def _notes(frame: pd.DataFrame, classes: list[LimitClass]) -> list[str]:
    """The notes below the table. `frame` has the listed classes, and `classes` has all."""
    runs = _count_runs(classes)
    drifting = sum(limit_class.drifting for limit_class in classes)
    notes = [f"{counted(len(classes), 'class', 'classes')} among {runs:,} runs."]
    if frame.duplicated(["point", "label"]).any():
        notes.append("Classes with one label differ in where the rates lie; -o draws them.")
    if unlisted := len(classes) - len(frame):
        notes.append(
            f"The {unlisted:,} rarest, with {runs - frame['count'].sum():,} runs, are not listed."
        )
    if drifting:
        notes.append(f"{drifting:,} runs still drift, and may end in another class.")
    speeds = [1 if limit is None else 1 - np.diag(limit).min() for limit in frame["limit"]]
    has_spread = frame["spread"] / speeds > SAME_SCHEME
    if several := ((frame["dimension"] == 0) & has_spread).sum():
        notes.append(f"{several:,} classes of dimension 0 hold more than one scheme: see spread.")
    return notes
