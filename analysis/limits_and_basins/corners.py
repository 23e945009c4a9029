"""Stored runs as the corners of a segment or a triangle of starts."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.basins.outcomes import Outcome, outcomes_of
from ...engine.bounds import MAX_RUNS
from ...engine.errors import InputError, require_integer
from ...engine.graphs.graph import Graph
from ...engine.integrate.solution import Schemes
from ...engine.point import FlowSettings
from ...engine.simulation import draw
from ..batches import HERE, for_each_batch
from ..store.sweep import Sweep
from .limit_states import States, final_states, require_small_enough

_CANDIDATES = 10_000  # runs from which corners are picked


class Corners(NamedTuple):
    """The starts of two or three stored runs on one graph, and the settings of their flow."""

    point: str
    seed: int
    runs: tuple[int, ...]
    vertices: list[str | int]
    flow: FlowSettings
    starts: Schemes


def corners_of(sweep: Sweep, runs: Sequence[int], seed: int | None) -> Corners:
    """The starts of these runs of the sweep's only point, which must have a fixed graph.

    If no `runs` are given, three are picked whose outcomes differ as much as possible.
    """
    key, record = sweep.only_point()
    if not isinstance(record.point.graph, Graph):
        raise InputError(
            "Each run of this point has a random graph of its own, so no starts lie between them. "
            "Sweep one graph, for instance with graph=file."
        )
    require_small_enough(record.point)
    runs = [require_integer("A run", run, 0, MAX_RUNS) for run in runs]
    if len(set(runs)) < len(runs):
        raise InputError(f"The runs {runs} are not all different. Name each once.")
    seed = sweep.seed_of(runs, seed)
    runs = runs or _pick(sweep, seed)
    starts = next(draw(record.point, seed, np.array(runs)))
    return Corners(key, seed, tuple(runs), list(record.vertex_names), record.point.flow, starts)


def _pick(sweep: Sweep, seed: int) -> list[int]:
    """Three runs that differ in label, or else in support or pattern; the commonest first."""
    [record] = sweep.points.values()
    seen: dict[int, Outcome] = {}
    found: States = []
    for_each_batch(sweep.first_runs(_CANDIDATES, seed), final_states, found.extend, HERE)
    for _, states in found:
        threshold = record.point.flow.final_threshold
        distinct, numbers = outcomes_of(
            states.graph, states.fates, states.rates, threshold, "pattern"
        )
        seen |= {run: distinct[number] for run, number in zip(states.runs.tolist(), numbers)}
    picked = []
    for detail in (1, 2, 3):  # how many of an outcome's fields count: label, support, pattern
        groups = defaultdict(list)
        for run in sorted(seen):
            groups[seen[run][:detail]].append(run)
        picked += [runs[0] for runs in sorted(groups.values(), key=len, reverse=True)]
    runs = list(dict.fromkeys([*picked, *sorted(seen)]))
    if len(runs) < 3:
        raise InputError("A triangle needs three stored runs. Extend the sweep with runs=3.")
    return runs[:3]
