"""Computing a stored run again, and telling rounding from damage where the two differ.

Another release, processor or C library gives a run only to the accuracy of the method, and a
sensitive run not even to that. So a difference counts as damage only if the replay stays the same
under disturbances as large as the method's errors.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.errors import FlowError
from ..engine.integrate.solution import Schemes, Solution, final_cores
from ..engine.point import FATES, FinalStateOptions, FlowSettings
from ..engine.simulation import draw, run_flows
from .store.agreement import RULE_COLUMNS, gaps
from .store.rows import result_columns
from .store.schema import completed
from .store.spans import Span
from .store.sweep import Sweep

Row = dict[str, Any]  # by stored column

_FINAL = ("fate", "final_label", "final_support", "final_limit", "period")
_RESULTS = (*RULE_COLUMNS, *_FINAL, "settling_time")
# Relative disturbances of the start, for the stopping rule and for the final state, and how many
# of each are tried.
_ROUNDING = 1e-13
_INTEGRATION_ERROR = 3e-3
_TRIALS = 8
_HORIZON_FACTORS = (0.7, 1.4)  # an error most often makes a slow event early or late
_MARGIN = 10  # a stored number may differ by this times what a disturbance did
_PERIOD_ACCURACY = 1e-3  # relative
_ROW_SUM_ACCURACY = 1e-6  # with which a stored limit keeps the sum of each vertex's rates


def row_of(solution: Solution) -> Row:
    """The results that would be stored for a solution with one run."""
    return _results(solution).to_pylist()[0]


def start_of(sweep: Sweep, key: str, seed: int, run: int) -> Schemes:
    """A stored run's graph and start."""
    return next(draw(*sweep.chunk(Span(key, seed, run, run + 1)).share))


def replay(sweep: Sweep, key: str, seed: int, run: int) -> tuple[Solution, Row, str | None]:
    """The run computed again; its stored row, filled in from that; and a note if the two differ.

    Raises:
        FlowError: They differ by more than rounding can explain.
    """
    point = sweep.points[key].point
    flow = point.flow
    starts = start_of(sweep, key, seed, run)
    solution = run_flows(starts, flow, FinalStateOptions())
    stored = sweep.read(Span(key, seed, run, run + 1), _RESULTS)
    replayed = _results(solution)
    [own] = stored.to_pylist()
    [row] = replayed.to_pylist()
    note = None
    damaged = _contradiction(own, starts, flow)
    for columns, variants in ((RULE_COLUMNS, _rule_variants), (_FINAL, _final_state_variants)):
        if damaged or own[columns[0]] is None:
            break
        differing = {name: gap for name, gap in gaps(stored, replayed, columns).items() if gap > 1}
        if differing:
            first = next(iter(differing))
            # Whether an oscillation will last is an extrapolation.
            is_open = columns == _FINAL and {own["fate"], row["fate"]} == {"cycling", "drifting"}
            is_open |= set(differing) == {"period"} and _is_multiple(own["period"], row["period"])
            others = (_results(each) for each in variants(starts, flow))
            if not (is_open or _is_explained(differing, replayed, columns, others)):
                damaged = first
            cause = "was judged otherwise, so" if is_open else "is so sensitive that"
            note = (
                f"Run {run} {cause} its replay differs in its {first}. "
                "The stored row is shown; a picture of the way there is the replay's."
            )
        row |= {name: own[name] for name in columns if differing or own[name] is not None}
    if damaged:
        raise differs(run, damaged)
    if own["fate"]:
        row |= {name: own[name] for name in ("period", "settling_time")}
    return solution, row, note


def differs(run: int, column: str) -> FlowError:
    """The error for a stored row that its replay shows to be damaged."""
    return FlowError(
        f"The replay of run {run} differs from the stored row in its {column}, by more than "
        "rounding explains. Restore the folder from a copy, or run it again into a new one."
    )


def explains_settling_time(
    starts: Schemes, flow: FlowSettings, stored: float, found: float
) -> bool:
    """Whether disturbances move a run's settling time about as far as the stored one is from it."""
    times = (each.settling_times[0] for each in _final_state_variants(starts, flow))
    # A variant that cycles has NaN, and explains anything.
    return any(not _MARGIN * abs(time - found) < abs(stored - found) for time in times)


def _results(solution: Solution) -> pa.Table:
    """A solution's result columns as they would be stored."""
    return completed(pa.table(result_columns([solution])), _RESULTS)


def _is_multiple(stored: float, period: float) -> bool:
    """Whether a stored period counts several rounds of the orbit, as in older folders with rk4."""
    rounds = max(1, round(stored / period))
    return abs(stored / period / rounds - 1) < _PERIOD_ACCURACY


def _contradiction(stored: Row, starts: Schemes, flow: FlowSettings) -> str | None:
    """A column that does not fit the row's own final state. No sensitivity excuses that."""
    for name in ("limit", "final_limit"):
        if stored[name] is not None:
            graph = starts.graph
            rates = np.array(stored[name])
            if len(rates) != graph.edges or not (rates >= 0).all():
                return name
            changes = np.bincount(graph.sources, rates - starts.rates[0], graph.n)
            if np.abs(changes).max() > _ROW_SUM_ACCURACY:
                return name
    if stored["final_limit"] is None or stored["fate"] not in FATES:
        return None
    state = starts.at(np.array([stored["final_limit"]]))
    cores = final_cores(state, np.array([FATES.index(stored["fate"])]), flow.final_threshold)
    if cores.labels[0] != stored["final_label"]:
        return "final_label"
    support = None if stored["fate"] == "cycling" else np.flatnonzero(cores.supports[0]).tolist()
    return None if support == stored["final_support"] else "final_support"


def _is_explained(
    differing: dict[str, np.ndarray],
    replayed: pa.Table,
    columns: tuple[str, ...],
    variants: Iterator[pa.Table],
) -> bool:
    """Whether disturbances move the replay about as far as the stored row is from it."""
    for variant in variants:
        moved = gaps(variant, replayed, columns)
        differing = {name: gap for name, gap in differing.items() if gap > _MARGIN * moved[name]}
        # A run that a disturbance sends far away may have gone anywhere.
        if not differing or moved.get("final_limit", 0) > _MARGIN:
            return True
    return False


def _disturbed(starts: Schemes, size: float) -> Iterator[Schemes]:
    """Copies of one start, with relative errors of about `size` and the same row sums."""
    graph = starts.graph
    rates = starts.rates[0]
    random = np.random.default_rng(0)
    for _ in range(_TRIALS):
        weights = rates * (1 + size * random.standard_normal(len(rates)))
        wanted = np.bincount(graph.sources, rates)[graph.sources]
        found = np.bincount(graph.sources, weights)[graph.sources]
        yield starts.at((weights * wanted / np.where(found > 0, found, 1))[None])


def _rule_variants(starts: Schemes, flow: FlowSettings) -> Iterator[Solution]:
    """The run under the stopping rule, from starts that differ only by rounding."""
    return (run_flows(each, flow) for each in _disturbed(starts, _ROUNDING))


def _final_state_variants(starts: Schemes, flow: FlowSettings) -> Iterator[Solution]:
    """The run to its final state with other horizons, from disturbed starts, and strictly."""
    for factor in _HORIZON_FACTORS:
        yield run_flows(starts, flow, FinalStateOptions(factor * flow.horizon))
    if starts.is_generic:  # integration errors keep a symmetry, which a disturbance would break
        for each in _disturbed(starts, _INTEGRATION_ERROR):
            yield run_flows(each, flow, FinalStateOptions())
    yield run_flows(starts, flow, FinalStateOptions(is_strict=True))
