"""Runs of a point, from their keys to their limits, final states and labels.

This is the engine's entry for sweeps. `draw` gives the starts of a chunk, and `run_flows` takes
starts through the stopping rule and on to their final states. `simulate` does both for one chunk,
and `simulate_together` for several on small graphs. `log_rates_at` and the functions after it give
logarithms of rates at given times, with no floor.
"""

import math
import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from .errors import InputError, quoted
from .final_states.given_times import logs_at
from .final_states.solver import FinalStateSolver
from .flow.edge_lists import EdgeLists
from .flow.layouts import Layout
from .flow.scales import Scales
from .flow.tiny_rates import LEAST_RATE, logarithms
from .graphs import families
from .graphs.families import GeneratedGraph, RandomGraph
from .graphs.graph import Graph
from .graphs.stack import GraphStack
from .integrate.solution import Schemes, Solution, in_own_time
from .integrate.steppers import Steppers, can_mask, can_share_lanes, stack_size
from .integrate.stopping_rule import run_to_limits
from .point import LATEST_HORIZON, FinalStateOptions, FlowSettings, Point
from .sampling.generators import generated_graphs
from .sampling.philox import new_stream
from .sampling.random_graphs import as_subgraphs, draw_codes
from .sampling.starts import draw_starts
from .simd.compiling import running_time  # noqa: F401 (workers time their workloads by it)

# For each run, the codes of its stored graph. Without them, a generator has to be called.
Graphs = np.ndarray | None
# A chunk: its point, its seed, the numbers of its runs, and their graphs.
ChunkRuns = tuple[Point, int, np.ndarray, Graphs]

_SLACK = 1 + 1e-9  # for rounding in a time that was divided by a speed
_SECONDS_OF_GENERATING = 0.25  # for one batch, so that a slow generator misses no deadline by much

_lists = lru_cache(maxsize=1)(EdgeLists)


def draw(
    point: Point, seed: int, runs: np.ndarray, graphs: Graphs = None, *, planned: int = 0
) -> Iterator[Schemes]:
    """The starts of these runs, in order.

    Random graphs come one by one, unless several runs of the point are `planned`. Then many come
    in each `Schemes`, as subgraphs of one complete graph or as a stack.
    """
    stream = new_stream(seed, point.start_digest)
    law = point.graph

    def starts(
        graph: Graph | GraphStack, runs: np.ndarray, present: np.ndarray | None = None
    ) -> Schemes:
        rates = draw_starts(graph, point.start, stream, runs, present)
        return Schemes(graph, present, rates, point.start.is_generic)

    if isinstance(law, Graph):
        yield starts(law, runs)
        return
    is_masked = can_mask(point, planned)
    size = len(runs) if is_masked else stack_size(law, planned)
    done = 0
    for codes, counts in _edge_codes(point, law, seed, runs, graphs, size):
        own = runs[done : done + len(counts)]
        done += len(counts)
        if is_masked:
            yield starts(families.complete(law.n), own, as_subgraphs(law.n, codes, counts))
        elif len(counts) > 1:
            stack = GraphStack.of_codes(law.n, codes, counts)
            yield starts(stack, own, stack.present)
        else:
            yield starts(Graph.from_edges(law.n, *np.divmod(codes, law.n), two_sided=False), own)


def _edge_codes(
    point: Point, law: RandomGraph, seed: int, runs: np.ndarray, graphs: Graphs, size: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The random graphs of these runs, at most so many at a time, as `draw_codes` gives them."""
    each: Iterator[np.ndarray]
    if graphs is not None:
        each = iter(graphs)
    elif isinstance(law, GeneratedGraph):
        drawn = generated_graphs(law, point.graph_digest, seed, runs.tolist())
        each = (graph.codes for graph in drawn)
    else:
        stream = new_stream(seed, point.graph_digest)
        for first in range(0, len(runs), size):
            yield draw_codes(law, stream, runs[first : first + size])
        return
    while True:
        due = time.monotonic() + _SECONDS_OF_GENERATING
        group = []
        for codes in islice(each, size):
            group.append(codes)
            if time.monotonic() > due:
                break
        if not group:
            return
        yield np.concatenate(group), np.array([*map(len, group)])


def simulate(
    point: Point,
    seed: int,
    runs: np.ndarray,
    graphs: Graphs = None,
    *,
    planned: int = 0,
    deadline: float = math.inf,
    final_options: FinalStateOptions | None = None,
) -> Iterator[Solution]:
    """Finish these runs in order, or a prefix of them if `deadline` (time.monotonic) passes.

    `planned` is how many runs of this point are to come; it decides what is worth compiling.
    With `final_options`, runs go on to their final states.
    """
    for starts in draw(point, seed, runs, graphs, planned=planned):
        sharing = _sharing(point, planned)
        found = run_flows(starts, point.flow, final_options, deadline=deadline, planned=sharing)
        yield found
        if len(found) < len(starts) or time.monotonic() > deadline:
            return


def _sharing(point: Point, planned: int) -> int:
    """How many of a point's planned runs will share each graph that is stepped."""
    return planned if isinstance(point.graph, Graph) or can_mask(point, planned) else 0


def batch_key(point: Point, planned: int, planned_in_all: int) -> Hashable:
    """A key that is equal for points worth a `simulate_together`; None for one best run alone.

    `planned` counts the runs of this point, and `planned_in_all` those of the whole command.
    """
    if can_share_lanes(point, planned, planned_in_all):
        return point.graph.n, point.flow, point.start.is_generic
    return None


def simulate_together(
    chunks: Sequence[ChunkRuns], deadline: float, final_options: FinalStateOptions | None
) -> Solution:
    """Finish the runs of these chunks in order, as `simulate`, with lanes kept full across them.

    Their points must have one `batch_key`. The solution is on the complete graph.
    """
    starts = _draw_together(chunks)
    flow = chunks[0][0].flow
    return run_flows(starts, flow, final_options, deadline=deadline, planned=math.inf)


def _draw_together(chunks: Sequence[ChunkRuns]) -> Schemes:
    """The starts of these chunks on fixed graphs of one order, as subgraphs of the complete one."""
    first = chunks[0][0]
    whole = families.complete(first.graph.n)
    shape = (sum(len(chunk[2]) for chunk in chunks), whole.edges)
    row = 0
    present = np.zeros(shape, bool)
    rates = np.zeros(shape)
    number = whole.matrix(np.arange(whole.edges))  # of the edge xy in the complete graph
    for point, seed, runs, _ in chunks:
        [own] = draw(point, seed, runs)
        place = slice(row, row + len(runs)), number[own.graph.sources, own.graph.targets]
        present[place] = True
        rates[place] = own.rates
        row = row + len(runs)
    return Schemes(whole, present, rates, first.start.is_generic)


@np.errstate(under="ignore")  # NumPy's default, whatever the caller has set
def run_flows(
    starts: Schemes,
    flow: FlowSettings,
    final_options: FinalStateOptions | None = None,
    unrolled: Layout | None = None,
    deadline: float = math.inf,
    *,
    planned: float = 0,
    scales: Scales | None = None,
) -> Solution:
    """Run flows to their limits, and with `final_options` to their final states.

    `scales` replace those that the starts' rates give.
    """
    steppers = _steppers(starts, flow, unrolled, planned)

    def solve(starts: Schemes) -> Solution:
        if not final_options and flow.method == "rk4":
            return run_to_limits(starts, flow, steppers, deadline)
        # Runs that RK4 finishes are lost if no time is left to follow them.
        solution = run_to_limits(starts, flow, steppers, (time.monotonic() + deadline) / 2)
        solver = FinalStateSolver(steppers, flow, final_options or FinalStateOptions())
        finish = solver.add_final_states if final_options else solver.finish_rule
        return finish(solution, deadline)

    return in_own_time(solve, starts, flow, scales)


@np.errstate(under="ignore")
def log_rates_at(
    starts: Schemes,
    flow: FlowSettings,
    times: Sequence[float] | np.ndarray,
    *,
    planned: float = 0,
    most_steps: float = math.inf,
    follows_dying: bool = True,
) -> np.ndarray:
    """log p at these sorted times, in the flows' own t, of shape (runs, times, edges).

    There is no floor: only a rate that is exactly 0, or an absent edge, has −∞. The states lie on
    the path to the final state, which is followed no further than to the last of the times. A run
    that needs more than `most_steps` implicit steps for a time has NaN there. Without
    `follows_dying`, rates that die in a flow at rest may be too small or 0, which is much cheaper.
    """
    times = np.array(times, float)
    is_scaled = flow.relative and not starts.scales.are_usual
    speeds = starts.scales.speeds if is_scaled else np.ones(len(starts))
    last = flow.horizon / speeds.max(initial=0)
    if times.ndim != 1 or not (np.diff(times, prepend=0, append=last * _SLACK) >= 0).all():
        raise InputError(
            f"Give the times in ascending order, from 0 up to the horizon ({quoted(last)})."
        )
    if not (times.any() and starts.rates.size):
        return np.repeat(logarithms(starts.rates)[:, None], len(times), axis=1)
    solver = FinalStateSolver(_steppers(starts, flow, None, planned), flow, FinalStateOptions())
    unit_starts = starts.at_unit_speed(starts.scales) if is_scaled else starts
    unit_times = np.minimum(np.outer(speeds, times), flow.horizon)
    logs = logs_at(solver, unit_starts, unit_times, most_steps, follows_dying)
    if is_scaled:
        logs += np.log(speeds)[:, None, None]
    return logs


def speed_of(start: Schemes, flow: FlowSettings) -> float:
    """What the times of the settings are divided by, for one run."""
    return float(start.scales.speeds[0]) if flow.relative else 1.0


def limit_logs(start: Schemes, flow: FlowSettings, time: float) -> np.ndarray:
    """The logarithms of one run's rates at the stopping rule's time, without RK4's floor."""
    horizon = min(max(flow.horizon, flow.timeout), LATEST_HORIZON)
    far_enough = replace(flow, horizon=horizon, t_max=None)
    return log_rates_at(start, far_enough, [min(time, horizon / speed_of(start, flow))])[0, 0]


def final_logs(
    start: Schemes, flow: FlowSettings, final_rates: np.ndarray, horizon: float | None = None
) -> np.ndarray:
    """The logarithms of one run's final rates, and −∞ for the dead ones.

    If a live rate was too small to be stored, the run is followed again for its true size.
    `horizon` may be earlier than the settings'.
    """
    logs = logarithms(np.where(final_rates >= flow.final_threshold, final_rates, 0))
    is_raised = (final_rates == LEAST_RATE) & (logs > -np.inf)
    if is_raised.any():
        end = (horizon or flow.horizon) / speed_of(start, flow)
        found = log_rates_at(start, flow, [end], follows_dying=False)[0, 0]
        is_raised &= np.isfinite(found)
        logs[is_raised] = np.minimum(logs, found)[is_raised]
    return logs


def log_rates_side_by_side(
    chunks: Sequence[ChunkRuns],
    times: np.ndarray,
    *,
    planned: int,
    planned_in_all: int,
    follows_dying: bool,
) -> tuple[Graph, np.ndarray]:
    """The disjoint union of these runs' graphs, and on it `log_rates_at`, as (times, edges).

    The points differ only in their graphs' edges. `planned` is that of `simulate`.
    """
    point = chunks[0][0]
    each_planned: float
    if len(chunks) > 1 and batch_key(point, planned, planned_in_all):
        groups = [_draw_together(chunks)]
        each_planned = math.inf
    else:
        each_planned = _sharing(point, planned)
        groups = [starts for chunk in chunks for starts in draw(*chunk, planned=planned)]
    ends = []
    logs = []
    done = 0
    for starts in groups:
        graph = starts.graph
        present = starts.present
        if present is None:
            present = np.ones(starts.rates.shape, bool)
        runs, edges = np.nonzero(present)
        # Each run's vertices are numbered after those of the runs before it.
        both = [
            np.broadcast_to(end, present.shape)[present] for end in (graph.sources, graph.targets)
        ]
        ends.append(np.array(both) + (done + runs) * graph.n)
        own = log_rates_at(
            starts, point.flow, times, planned=each_planned, follows_dying=follows_dying
        )
        logs.append(own.transpose(1, 0, 2)[:, runs, edges])
        done += len(starts)
    union = Graph(done * point.graph.n, *np.hstack(ends).astype(np.int32))
    return union, np.ascontiguousarray(np.hstack(logs))


def _steppers(
    starts: Schemes, flow: FlowSettings, unrolled: Layout | None, planned: float
) -> Steppers:
    """The choice of RK4 layouts for these starts, on their graph or on its subgraphs."""
    has_masks = starts.present is not None and isinstance(starts.graph, Graph)
    subgraph_edges = float(starts.edge_counts.mean()) if has_masks else None
    return Steppers(_lists(starts.graph), flow.slots, unrolled, subgraph_edges, planned)
