"""`check`: test every stored run, repeat the candidates strictly, and keep the outcome."""

import io
import logging
import shutil
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

from ...analysis.statistics.intervals import upper_bound
from ...analysis.store.check_outcome import CHECK_FOLDER, COLUMNS, read_outcome, write_outcome
from ...analysis.store.sweep import Sweep
from ...analysis.store.writer import open_locked
from ...engine.bounds import MAX_HISTORY, MAX_STEPS
from ...engine.observables.conjectures import CONJECTURES
from ...engine.point import LATEST_HORIZON, LOOK_AHEAD, FinalStateOptions, FlowSettings, Point
from ...engine.simulation import draw
from ..sweep_error import reporting_disk_errors
from ..tasks.chunks import Named
from ..tasks.jobs import Job, JobQueue
from ..tasks.verdicts import Failing, Failure, Verdicts, check_statements
from .driver import Driver, Workers, driver_for
from .interrupts import Interrupts
from .map_runs import map_queue, map_runs, named_functions
from .progress import Progress

log = logging.getLogger("curvflow")
MOST_SAVED_RUNS = 10_000  # for each statement
STRICTLY = FinalStateOptions(LATEST_HORIZON, is_strict=True)
_FINER = 3
_TIGHTER, _LONGER, _LEAST_TOLERANCE = 1e6, 30, 1e-13


def check_folder(
    folder: Path,
    conjectures: Iterable[str | Callable[..., Any]] | None,
    workers: Workers,
    *,
    progress: bool,
) -> pd.DataFrame:
    if isinstance(conjectures, str) or callable(conjectures):
        conjectures = [conjectures]
    statements = named_functions(
        CONJECTURES if conjectures is None else conjectures, CONJECTURES, "conjecture"
    )
    first, function = Verdicts(), partial(check_statements, statements)
    with Interrupts() as interrupts, open_locked(folder) as sweep:
        read_outcome(folder)  # a damaged one is refused now, not after the work
        with driver_for(workers, folder, interrupts) as driver:
            map_runs(sweep, driver, function, first.add, Progress("Testing", visible=progress))
            bar = Progress("Repeating candidates", visible=progress)
            failing = _repeat(sweep, first, driver, statements, bar) if first.failing else {}
        with interrupts.held(), reporting_disk_errors(folder):
            entries = _record_outcome(folder, sweep, statements, first, failing)
    for name, kind in first.non_boolean.items():
        warnings.warn(
            f"The conjecture {name} returned a {kind}, not True, False or None. Anything but 0 or "
            "an empty value counted as true. Return a comparison, such as value < 0.001.",
            stacklevel=3,
        )
    return pd.DataFrame(entries, columns=COLUMNS)


def _repeat(
    sweep: Sweep, first: Verdicts, driver: Driver, statements: Named, progress: Progress
) -> Failing:
    """The candidates that still fail when followed strictly, and much further.

    One of which the statement then says nothing is counted as vacuous in `first`.
    """
    failing, function = first.failing, partial(check_statements, statements, lists_vacuous=True)
    wanted: dict[tuple[str, int], set[int]] = defaultdict(set)
    strict = {point: _strict_point(sweep.points[point].point) for _, point, _ in failing}
    # Points that differ only in their flow settings may share a strict point.
    for (_, point, seed), runs in failing.items():
        wanted[strict[point].id, seed].update(runs)
    by_id, queue, again = {point.id: point for point in strict.values()}, JobQueue(), Verdicts()
    queue.add(
        Job(by_id[key], seed, np.array(sorted(runs)), len(runs))
        for (key, seed), runs in wanted.items()
    )
    progress.total = sum(map(len, wanted.values()))
    map_queue(queue, STRICTLY, driver, function, again.add, progress)
    still: Failing = {}
    for (name, point, seed), runs in failing.items():
        key = name, strict[point].id, seed
        first.vacuous[name] += sum((*key, run) in again.vacuous_runs for run in runs)
        failed = again.failing.get(key, {})
        if kept := {run: failed[run] for run in runs if run in failed}:
            still[name, point, seed] = kept
    return still


def _record_outcome(
    folder: Path,
    sweep: Sweep,
    statements: Named,
    first: Verdicts,
    failing: Failing,
) -> list[dict[str, Any]]:
    """`failing` is what is left after the strict repeats."""
    outcome = read_outcome(folder)
    (folder / CHECK_FOLDER).mkdir(exist_ok=True)
    for name, own in statements.items():
        suspects = sum(len(runs) for key, runs in first.failing.items() if key[0] == name)
        open_runs = sorted(
            ("confirmed" if failure.is_final else "undecided", point, seed, run, failure)
            for (statement, point, seed), runs in failing.items()
            if statement == name
            for run, failure in runs.items()
        )
        confirmed = sum(verdict == "confirmed" for verdict, *_ in open_runs)
        informative = first.tested[name] - first.vacuous[name]
        outcome[name] = {
            "conjecture": name,
            "tested": first.tested[name],
            "candidates": suspects,
            "cleared": suspects - len(open_runs),
            "undecided": len(open_runs) - confirmed,
            "confirmed": confirmed,
            "upper_bound": upper_bound(len(open_runs), informative) if informative else None,
            "statement": (own.__doc__ or name).strip() if own else CONJECTURES[name].statement,
            "note": _note([failure for *_, failure in open_runs]),
            "vacuous": first.vacuous[name],
            "rows": sweep.runs,
            "open_runs": [
                dict(zip(("verdict", "point", "seed", "run"), key))
                | {"fate": failure.fate, "period": failure.period, "mixed": failure.is_mixed}
                for *key, failure in open_runs
            ],
        }
        _save_starts(folder / CHECK_FOLDER / name, sweep, [key[:4] for key in open_runs])
    write_outcome(folder, outcome)
    return [outcome[name] for name in statements]


def _note(failures: list[Failure]) -> str | None:
    """The paper conjectures convergence where it assumes unmixed graphs, so say which these are."""
    cycles = [failure for failure in failures if failure.fate == "cycling"]
    if not cycles:
        return None
    mixed, periodic = sum(f.is_mixed for f in cycles), sum(f.period is not None for f in cycles)
    kinds = {"mixed": mixed, "unmixed": len(cycles) - mixed}
    where = " and ".join(f"{count:,} on {kind} graphs" for kind, count in kinds.items() if count)
    return f"Runs that keep oscillating: {where}; {periodic:,} with a fixed period."


def _save_starts(folder: Path, sweep: Sweep, open_runs: list[tuple[str, str, int, int]]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if not open_runs:
        return
    folder.mkdir()
    for verdict, point, seed, run in open_runs[:MOST_SAVED_RUNS]:
        content = _start_file(sweep.points[point].point, seed, run)
        (folder / f"{verdict}-{point}-seed{seed}-run{run}.mtx").write_bytes(content)
    saved = min(len(open_runs), MOST_SAVED_RUNS)
    log.info("%s holds the starts of %d of the %d runs not cleared.", folder, saved, len(open_runs))


def _start_file(point: Point, seed: int, run: int) -> bytes:
    starts = next(draw(point, seed, np.array([run])))
    graph, rates, flow = starts.graph, starts.rates[0], _strict_point(point).flow
    laziness = graph.laziness(rates)
    lazy = np.flatnonzero(laziness)
    ends = np.append(graph.sources, lazy), np.append(graph.targets, lazy)
    matrix = scipy.sparse.coo_array((np.append(rates, laziness[lazy]), ends), (graph.n, graph.n))
    options = f"--dt {flow.dt!r} --tolerance {flow.tolerance!r} --t-max {flow.t_max!r}"
    if flow.method != "rk4":
        options += f" --method {flow.method}"
    content = io.BytesIO()
    comment = f" To see it again: curvflow flow THIS_FILE {options}"
    scipy.io.mmwrite(content, matrix, comment=comment, precision=17, symmetry="general")
    return content.getvalue()


def _strict_point(point: Point) -> Point:
    """The same graphs and starts, with the usual threshold and a dt at which RK4 can't fail.

    Where runs are too large to follow, a much tighter stopping rule has to stand in.
    """
    flow, usual = point.flow, FlowSettings()
    dt, tolerance, t_max = min(flow.dt, usual.dt), flow.tolerance, max(flow.t_max, usual.t_max)
    if not point.is_followable:
        # The stopping rule's memory sets a least dt.
        least_dt = max(1e-4, min(flow.dt, 2.5 * LOOK_AHEAD * point.graph.edges / MAX_HISTORY))
        dt, t_max = max(least_dt, round(dt / _FINER, 10)), t_max * _LONGER
        # A start just beside an unstable equilibrium must not pass for a limit.
        tight = min(min(tolerance, usual.tolerance) / _TIGHTER, (point.start.scale or 1) / 1000)
        tolerance = min(tolerance, max(_LEAST_TOLERANCE, tight))
    t_max = min(t_max, dt * (MAX_STEPS - 1))
    settings = FlowSettings(dt, tolerance, usual.threshold, t_max, method=flow.method)
    return Point(point.graph, point.start, settings)
