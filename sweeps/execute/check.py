"""`check`: test every stored run, repeat the candidates strictly, and keep the outcome."""

import io
import logging
import shutil
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.io
import scipy.sparse

from ...analysis.batches import Work, for_each_batch
from ...analysis.replay import start_of
from ...analysis.statistics.intervals import upper_bound
from ...analysis.store.check_outcome import CHECK_FOLDER, COLUMNS, read_outcome, write_outcome
from ...analysis.store.chunks import GRAPH_COLUMNS, Chunk
from ...analysis.store.spans import Span
from ...analysis.store.sweep import Sweep
from ...analysis.store.writer import open_locked
from ...analysis.user_run import Named, named_functions
from ...engine.graphs.families import GeneratedGraph
from ...engine.graphs.graph import Graph
from ...engine.integrate.solution import Schemes
from ...engine.observables.conjectures import CONJECTURES
from ...engine.point import LATEST_HORIZON, FinalStateOptions, FlowSettings, Point
from ..sweep_error import reporting_disk_errors
from ..tasks.verdicts import (
    CANDIDATE,
    CONFIRMED,
    INFORMATIVE,
    NOT_CLEARED,
    TESTED,
    Failing,
    Failure,
    RunsOfPoint,
    Verdicts,
    check_statements,
)
from .driver import Driver, Workers, driver_for
from .interrupts import Interrupts
from .map_runs import WorkerMap
from .progress import Progress

log = logging.getLogger("curvflow")
MOST_SAVED_RUNS = 10_000  # for each statement
STRICTLY = FinalStateOptions(LATEST_HORIZON, is_strict=True)
_COMBINATIONS = 2 * CONFIRMED  # of a run's flags, of which that is the highest


def check_folder(
    folder: Path,
    conjectures: Iterable[str | Callable[..., Any]] | None,
    workers: Workers,
    *,
    progress: bool,
) -> pd.DataFrame:
    """Test conjectures on a folder's runs, store the outcome there, and give a row for each."""
    if isinstance(conjectures, str) or callable(conjectures):
        conjectures = [conjectures]
    elif conjectures is None:
        conjectures = CONJECTURES
    statements = named_functions(conjectures, CONJECTURES, "conjecture", CONJECTURES)
    with Interrupts() as interrupts, open_locked(folder) as sweep:
        read_outcome(folder)  # a damaged one is refused now, not after the work
        check = _Check(sweep.fair_sample(), statements)
        with driver_for(workers, folder, interrupts) as driver:
            check.test(driver, Progress("Testing", visible=progress))
            if check.candidates:
                check.repeat(driver, Progress("Repeating candidates", visible=progress))
        with interrupts.held(), reporting_disk_errors(folder):
            entries = check.record(folder)
    if check.sweep.missing_runs:
        log.info("%s. None beyond a gap is tested.", check.sweep.progress_words)
    if check.draws.has_shared_runs:
        log.info(
            "Some points share their starts or their random graphs. So each start counts once, "
            "with its worst verdict, and in the bounds so does each random graph."
        )
    for name, kind in check.non_boolean.items():
        warnings.warn(
            f"The conjecture {name} returned a {kind}, not True, False or None. Anything but 0 or "
            "an empty value counted as true. Return a comparison, such as value < 0.001.",
            stacklevel=3,
        )
    return pd.DataFrame(entries, columns=COLUMNS)


def _draws(point: Point) -> str:
    """A digest of what a point draws. Runs of points that differ in it are independent."""
    return point.start_digest if isinstance(point.graph, Graph) else point.graph_digest


class _Check:
    """One check of a sweep, in three steps: `test`, `repeat` and `record`."""

    def __init__(self, sweep: Sweep, statements: Named) -> None:
        self.sweep = sweep
        self.statements = statements
        self.starts = Tally(sweep, len(statements), lambda point: point.start_digest)
        self.draws = Tally(sweep, len(statements), _draws)
        self.candidates: Failing = defaultdict(dict)
        self.not_cleared: Failing = {}
        self.non_boolean: dict[str, str] = {}  # as in `Verdicts`
        self._function = partial(check_statements, statements)

    def test(self, driver: Driver, progress: Progress) -> None:
        """Test every run's final state. Those that fail a statement are its candidates."""

        def take(found: Verdicts) -> None:
            self._count(found.runs, found.flags)
            _add_failures(self.candidates, found)
            self.non_boolean |= found.non_boolean

        progress.total = self.sweep.runs
        for_each_batch(self.sweep, self._function, take, Work(WorkerMap(driver, progress)))

    def repeat(self, driver: Driver, progress: Progress) -> None:
        """Compute the candidates again, strictly and much further, and test them again."""
        strict = {key: _strict_point(self.sweep.points[key].point) for _, key, _ in self.candidates}
        # Points that differ only in their flow settings may share a strict point.
        by_id = {point.id: point for point in strict.values()}
        wanted = defaultdict[tuple[str, int], dict[int, str]](dict)  # each run's own point
        for (_, point, seed), runs in self.candidates.items():
            wanted[strict[point].id, seed].update(dict.fromkeys(runs, point))
        strictly = WorkerMap(driver, progress, STRICTLY)
        progress.total = sum(map(len, wanted.values()))
        strictly.queue.add(
            self._chunk(by_id[key], seed, dict(sorted(runs.items())))
            for (key, seed), runs in wanted.items()
        )
        again: Failing = defaultdict(dict)
        flags_of: dict[tuple[str, int, int], np.ndarray] = {}

        def take(found: Verdicts) -> None:
            _add_failures(again, found)
            keys = ((point, seed, run) for point, seed, runs in found.runs for run in runs)
            flags_of.update(zip(keys, found.flags.T))

        strictly(self._function, iter([]), take)
        for (name, point, seed), runs in self.candidates.items():
            number = list(self.statements).index(name)
            failed = again[name, strict[point].id, seed]
            flags = np.zeros((len(self.statements), len(runs)), np.uint8)
            for place, run in enumerate(runs):
                own = TESTED | CANDIDATE | INFORMATIVE
                if run in failed:
                    own |= NOT_CLEARED
                    if failed[run].is_final:
                        own |= CONFIRMED
                elif flags_of[strict[point].id, seed, run][number] == TESTED:
                    own &= ~INFORMATIVE  # the statement now says nothing of it
                flags[number, place] = own
            self._count([(point, seed, list(runs))], flags)
            self.not_cleared[name, point, seed] = {r: failed[r] for r in runs if r in failed}

    def record(self, folder: Path) -> list[dict[str, Any]]:
        """Write the outcome and the starts of runs not cleared. Give each statement's entry."""
        outcome = read_outcome(folder)
        (folder / CHECK_FOLDER).mkdir(exist_ok=True)
        for number, (name, own) in enumerate(self.statements.items()):
            open_runs = sorted(
                ("confirmed" if failure.is_final else "undecided", point, seed, run, failure)
                for (statement, point, seed), runs in self.not_cleared.items()
                if statement == name
                for run, failure in runs.items()
            )
            by_start = {
                (self.sweep.points[point].point.start_digest, seed, run): failure
                for _, point, seed, run, failure in reversed(open_runs)
            }
            starts = partial(self.starts.count, number)
            draws = partial(self.draws.count, number)
            trials = draws(INFORMATIVE)
            outcome[name] = {
                "conjecture": name,
                "tested": starts(TESTED),
                "candidates": starts(CANDIDATE),
                "cleared": starts(CANDIDATE) - starts(NOT_CLEARED),
                "undecided": starts(NOT_CLEARED) - starts(CONFIRMED),
                "confirmed": starts(CONFIRMED),
                "upper_bound": upper_bound(draws(NOT_CLEARED), trials) if trials else None,
                "statement": (own.__doc__ or name).strip() if own else CONJECTURES[name].statement,
                "note": _note(list(by_start.values())),
                "vacuous": starts(TESTED) - starts(INFORMATIVE),
                "rows": self.sweep.runs,
                "trials": trials,
                "open_runs": [
                    dict(zip(("verdict", "point", "seed", "run"), key))
                    | {"fate": failure.fate, "period": failure.period, "mixed": failure.is_mixed}
                    for *key, failure in open_runs
                ],
            }
            _save_starts(folder / CHECK_FOLDER / name, self.sweep, [key[:4] for key in open_runs])
        write_outcome(folder, outcome)
        return [outcome[name] for name in self.statements]

    def _chunk(self, strict: Point, seed: int, runs: dict[int, str]) -> Chunk:
        """A chunk that repeats runs at a strict point. `runs` has each number's own point."""
        chunk = Chunk(strict, seed, np.array(list(runs)), len(runs))
        if not isinstance(strict.graph, GeneratedGraph):
            return chunk
        spans = (Span(point, seed, run, run + 1) for run, point in runs.items())
        return chunk.with_graphs(pa.concat_tables(self.sweep.read(s, GRAPH_COLUMNS) for s in spans))

    def _count(self, runs: list[RunsOfPoint], flags: np.ndarray) -> None:
        self.starts.add(runs, flags)
        self.draws.add(runs, flags)


def _add_failures(failing: Failing, found: Verdicts) -> None:
    for key, runs in found.failing.items():
        failing[key].update(runs)


def _note(failures: list[Failure]) -> str | None:
    """A sentence that counts the failures that cycle, or None if none does.

    The paper conjectures convergence where it assumes unmixed graphs, so it says which these are.
    """
    cycles = [failure for failure in failures if failure.fate == "cycling"]
    if not cycles:
        return None
    mixed = sum(f.is_mixed for f in cycles)
    periodic = sum(f.period is not None for f in cycles)
    kinds = {"mixed": mixed, "unmixed": len(cycles) - mixed}
    where = " and ".join(f"{count:,} on {kind} graphs" for kind, count in kinds.items() if count)
    return f"Runs that keep oscillating: {where}; {periodic:,} with a fixed period."


def _save_starts(folder: Path, sweep: Sweep, open_runs: list[tuple[str, str, int, int]]) -> None:
    """Replace the folder by one with a start for each (verdict, point, seed, run)."""
    shutil.rmtree(folder, ignore_errors=True)
    if not open_runs:
        return
    folder.mkdir()
    for verdict, point, seed, run in open_runs[:MOST_SAVED_RUNS]:
        content = _start_file(sweep.points[point].point, start_of(sweep, point, seed, run))
        (folder / f"{verdict}-{point}-seed{seed}-run{run}.mtx").write_bytes(content)
    saved = min(len(open_runs), MOST_SAVED_RUNS)
    log.info("%s holds the starts of %d of the %d runs not cleared.", folder, saved, len(open_runs))


def _start_file(point: Point, starts: Schemes) -> bytes:
    """The first of these starts as a Matrix Market file, which says how to run it again."""
    graph = starts.one_graph
    rates = starts.rates[0]
    flow = _strict_point(point).flow
    laziness = graph.laziness(rates)
    lazy = np.flatnonzero(laziness)
    ends = np.append(graph.sources, lazy), np.append(graph.targets, lazy)
    matrix = scipy.sparse.coo_array((np.append(rates, laziness[lazy]), ends), (graph.n, graph.n))
    options = f"--dt {flow.dt!r} --tolerance {flow.tolerance!r} --method {flow.method}"
    content = io.BytesIO()
    comment = f" To see it again: curvflow flow THIS_FILE {options}"
    scipy.io.mmwrite(content, matrix, comment=comment, precision=17, symmetry="general")
    return content.getvalue()


def _strict_point(point: Point) -> Point:
    """The same graphs and starts, with the usual settings and a dt at which RK4 can't fail."""
    flow = point.flow
    settings = FlowSettings(min(flow.dt, FlowSettings.dt), flow.tolerance, method=flow.method)
    return Point(point.graph, point.start, settings)


class Tally:
    """Counts the runs that have each flag, for each statement.

    Runs count as one, which has the flags of any of them, if their seeds and numbers agree and
    their points have the same `digest`.
    """

    def __init__(self, sweep: Sweep, statements: int, digest: Callable[[Point], str]) -> None:
        records = sweep.points.items() if sweep.may_share_draws else ()
        digests = {key: digest(record.point) for key, record in records}
        users = Counter(digests.values())
        # The digests of those points that share theirs with another. Only their runs need flags.
        self._shared = {key: own for key, own in digests.items() if users[own] > 1}
        sizes = defaultdict[tuple[str, int], int](int)
        for point, seed, _, stop in sweep.coverage.spans() if self._shared else ():
            if own := self._shared.get(point):
                sizes[own, seed] = max(sizes[own, seed], stop)
        self._flags = {key: np.zeros((statements, size), np.uint8) for key, size in sizes.items()}
        self._alone = np.zeros((statements, _COMBINATIONS), np.int64)  # how often each occurs

    @property
    def has_shared_runs(self) -> bool:
        """Whether some points have the same digest, so that their runs count as one."""
        return bool(self._shared)

    def add(self, runs: list[RunsOfPoint], flags: np.ndarray) -> None:
        """Take in `flags` of the shape (statements, runs).

        For each run and statement, at most one call may bring flags.
        """
        is_alone = np.ones(flags.shape[1], bool)
        first = 0
        for point, seed, numbers in runs if self._shared else ():
            own = slice(first, first + len(numbers))
            first += len(numbers)
            if point in self._shared:
                self._flags[self._shared[point], seed][:, numbers] |= flags[:, own]
                is_alone[own] = False
        self._alone += [np.bincount(row, minlength=_COMBINATIONS) for row in flags[:, is_alone]]

    def count(self, statement: int, flag: int) -> int:
        """The number of runs that have this flag for the statement of this number."""
        has_flag = (np.arange(_COMBINATIONS) & flag) > 0
        alone = self._alone[statement, has_flag].sum()
        shared = sum(np.count_nonzero(flags[statement] & flag) for flags in self._flags.values())
        return int(alone + shared)
