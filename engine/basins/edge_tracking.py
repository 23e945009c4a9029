"""Edge tracking: following the boundary of a basin to the scheme that it leads to.

A flow that starts on the boundary stays on it, but any error grows. So two flows are followed, one
on each side, and bisection pulls them together again whenever they have parted. They are held as
logarithms, since a rate that is too small for a float may yet wake.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ..equilibria.scheme import Scheme
from ..final_states.long_path import LongPath
from ..final_states.solver import FinalStateSolver
from ..final_states.tolerances import DRIFT, EXACT
from ..flow.edge_lists import EdgeLists
from ..flow.tiny_rates import LEAST_RATE
from ..graphs.graph import Graph
from ..integrate.solution import Schemes
from ..integrate.steppers import Steppers
from ..point import FinalStateOptions, FlowSettings
from .outcomes import By, Outcome, outcomes_of

Verdict = Literal["scheme", "continuous", "restless", "lost"]

_MOST_FLOWS = 4_000  # the work for one boundary
_SCANNED = 33  # starts on the segment, among which a direct crossing is sought
# As shares of the segment:
_START_PRECISION = 1e-9
_ROUGH = 5e-5  # of a first look
_BESIDE = 1e-6  # where the sides are named; nearer starts may be undecided at the horizon
# As relative differences in rates:
_MARGIN = 3e-5  # between each flow and the boundary; far above the integrator's errors
_WIDEST = 0.05  # beyond this, the line between the two flows may miss the boundary's bends
_FAINT = 1e-6  # smaller rates count for less

_FIRST_LEG = (1 / 128, 64)  # length and number of RK4 steps that give every fed rate a logarithm
_SHORTEST_LEG = 0.01  # in flow time; a leg is how far the pair goes between two bisections
_EARLIEST_REST = 50.0  # in flow time
_LATEST = 0.1  # of the horizon; later, the outcomes on both sides have no time to part
_AT_REST = 2e-5  # no rate moves further while the time doubles
_WAKING = 0.01  # nor does any logarithm rise by more
_WITHIN_REACH = 0.02  # of an equilibrium that the boundary is still nearing when the work is spent


class Crossing(NamedTuple):
    """A place where the outcome changes between two starts, and where its boundary leads."""

    verdict: Verdict
    position: float  # of the start on the boundary: 0 at the first start, 1 at the second
    sides: tuple[Outcome, Outcome]  # of the starts just before and after it
    ends: tuple[Outcome, Outcome]  # of the two starts
    finals: np.ndarray  # (2, edges), of the starts just beside it
    times: np.ndarray
    path: np.ndarray  # (times, edges), along the boundary
    scheme: Scheme | None = None  # the equilibrium that it leads to, if that is the verdict


def find_crossing(
    starts: Schemes, flow: FlowSettings, by: By, count: Callable[[int], None]
) -> Crossing | Outcome:
    """Find where the final state jumps on the segment between two starts, or their one outcome.

    A direct crossing between their basins is preferred. Crossings at which only a name changes are
    passed while any other is left. `count` is told how many flows have been followed so far.
    """
    graph = starts.one_graph
    speed = float(starts.scales.speeds.max()) if flow.relative else 1.0
    if flow.threshold is not None:
        flow = replace(flow, threshold=min(flow.threshold / speed, 0.5))
    classifier = _Classifier(graph, starts.is_generic, flow, by, count)
    found = _find_at_unit_speed(classifier, starts.rates / speed, flow)
    if isinstance(found, Outcome):
        return found
    return found._replace(
        finals=np.where(found.finals > 0, np.maximum(found.finals * speed, LEAST_RATE), 0),
        times=found.times / speed,
        path=found.path * speed,
        scheme=found.scheme and Scheme(graph, found.scheme.rates * speed),
    )


def _find_at_unit_speed(
    classifier: "_Classifier", starts: np.ndarray, flow: FlowSettings
) -> Crossing | Outcome:
    """Do the work of `find_crossing`, for starts that have been divided by their speed."""

    def at(*positions: float) -> np.ndarray:
        """The starts at these positions on the segment: (positions, edges)."""
        shares = np.clip(positions, 0, 1)
        return np.outer(1 - shares, starts[0]) + np.outer(shares, starts[1])

    def located(
        home: Outcome, low: float, high: float, precision: float, beside: float
    ) -> Crossing:
        """The crossing out of the basin of `home` between two positions, not yet tracked.

        Its sides are those of the starts so far `beside` it.
        """
        position = _bisect(
            lambda s: classifier.of_starts(at(s))[0][0] == home, low, high, precision
        )
        (near, far), finals = classifier.of_starts(at(position - beside, position + beside))
        is_near = np.abs(finals[0] - finals[1]).max() < min(flow.threshold or DRIFT, DRIFT)
        verdict: Verdict = "continuous" if is_near and near == home != far else "lost"
        ends = first, last
        return Crossing(verdict, position, (near, far), ends, finals, np.zeros(1), at(position))

    first, last = classifier.of_starts(starts)[0]
    if first == last:
        return first
    grid = np.linspace(0, 1, _SCANNED).tolist()
    seen = [first, *classifier.of_starts(at(*grid[1:-1]))[0], last]
    direct = (low for low, pair in zip(grid, pairwise(seen)) if pair == (first, last))
    home = first
    low = next(direct, 0.0)
    while True:
        beyond = next(i for i, s in enumerate(grid) if s > low and seen[i] != home)
        low = max(low, grid[beyond - 1])
        # On a large graph, names change at hundreds of places, so each gets only a rough look.
        found = located(home, low, grid[beyond], _ROUGH, _ROUGH)
        is_final = found.sides[1] == last or classifier.flows > _MOST_FLOWS
        beside = _ROUGH
        if found.verdict != "continuous" or is_final:
            low = max(low, found.position - _ROUGH)
            high = min(grid[beyond], found.position + _ROUGH)
            found = located(home, low, high, _START_PRECISION, _BESIDE)
            beside = _BESIDE
        if found.verdict != "continuous":
            if found.sides[0] != home or found.sides[1] == home:
                return found
            sides = at(found.position - _BESIDE, found.position + _BESIDE)
            return _track(classifier, classifier.early_states(sides), found)
        home = found.sides[1]
        low = found.position + beside
        if home == last or classifier.flows > _MOST_FLOWS:
            return found


def _bisect(is_home: Callable[[float], bool], low: float, high: float, precision: float) -> float:
    """The place between `low`, which is home, and `high`, which is not, where that changes."""
    while high - low > precision:
        middle = (low + high) / 2
        if is_home(middle):
            low = middle
        else:
            high = middle
    return float(low + high) / 2


def _track(classifier: "_Classifier", pair: np.ndarray, found: Crossing) -> Crossing:
    """Follow the boundary between a pair of states, and add its path and verdict to `found`."""
    home = found.sides[0]
    leg = 0.5
    times = [_FIRST_LEG[0] * _FIRST_LEG[1]]
    centres = [pair.mean(axis=0)]
    verdict: Verdict = "restless"
    while classifier.flows < _MOST_FLOWS and times[-1] + leg < _LATEST * classifier.horizon:
        later = np.array([classifier.advanced(state, leg) for state in pair])
        gap = classifier.gap(later)
        is_home = partial(classifier.leads_to, home, times[-1] + leg)
        if gap > _WIDEST or not is_home(later[0]) or is_home(later[1]):
            leg /= 2
            if leg < _SHORTEST_LEG:
                verdict = "lost"
                break
            continue
        margin = min(0.5, _MARGIN / max(gap, 1e-300))
        pair = _recentred(is_home, later, margin)
        times.append(times[-1] + leg)
        centres.append(pair.mean(axis=0))
        if gap < _WIDEST / 20:
            leg = min(2 * leg, max(0.5, times[-1] / 4))
        earlier = centres[np.searchsorted(times, times[-1] / 2, "right") - 1]  # at half the time
        if times[-1] >= _EARLIEST_REST and classifier.has_rested(earlier, centres[-1]):
            verdict = "scheme"
            break

    states = [classifier.scheme(centre) for centre in centres]
    path = np.vstack([found.path, [state.rates for state in states]])
    found = found._replace(verdict=verdict, times=np.array([0.0, *times]), path=path)
    scheme = None if verdict == "lost" else states[-1].equilibrium()
    if scheme is None or scheme.stability == "asymptotically stable":
        return found._replace(verdict="restless" if verdict == "restless" else "lost")
    distances = [scheme.distance(s) for s, t in zip(states, times) if t >= times[-1] / 2]
    nears = distances[-1] < 0.9 * distances[0] and max(distances) == distances[0]
    # A flow that creeps along a family is always beside some member, but does not end there.
    creeps = distances[0] > max(DRIFT, 10 * distances[-1]) and scheme.tangents.size
    # An equilibrium that attracts within the boundary repels in one direction at most: across it.
    leads_there = verdict == "scheme" or (nears and not creeps and scheme.unstable_directions <= 1)
    if distances[-1] < _WITHIN_REACH and leads_there:
        return found._replace(verdict="scheme", scheme=scheme)
    return found._replace(verdict="restless")


def _recentred(
    is_home: Callable[[np.ndarray], bool], pair: np.ndarray, margin: float
) -> np.ndarray:
    """Two states on the pair's line, about this share of it from the boundary on either side.

    The ends of a plain bisection won't do: one may be so near that an error takes it across.
    """
    step = pair[1] - pair[0]
    middle = _bisect(lambda s: is_home(pair[0] + s * step), 0, 1, margin / 2)
    return pair[0] + np.outer([middle - margin, middle + margin], step)


class _Classifier:
    """Finds where flows end. A state is the logarithms of the live rates, then the row sums."""

    def __init__(
        self,
        graph: Graph,
        is_generic: bool,
        flow: FlowSettings,
        by: By,
        count: Callable[[int], None],
    ) -> None:
        self.flows = 0
        self._count = count
        self._graph = graph
        self._is_generic = is_generic  # as are the two starts, and so those between them
        self._flow = flow
        self._by = by
        self._steppers = Steppers(EdgeLists(graph))
        self._live = np.arange(graph.edges)
        self._solver = FinalStateSolver(self._steppers, flow, FinalStateOptions(is_strict=True))
        self.horizon = flow.horizon

    def of_starts(self, starts: np.ndarray) -> tuple[list[Outcome], np.ndarray]:
        """The outcome of each start, and their final rates: (starts, edges)."""
        found = self._solver.solve(Schemes(self._graph, None, starts, self._is_generic))
        return self._outcomes(found.fates, found.final_limits), found.final_limits

    def leads_to(self, outcome: Outcome, time: float, state: np.ndarray) -> bool:
        """Whether the flow that has this state at this time has the outcome.

        The time counts, since a flow that creeps would have another outcome at a later horizon.
        """
        path = self._solver.integrate(time, self._load(state), EXACT)
        fates = self._solver.fates([path.period is not None], [path.moves_until()])
        rates = self._on_edges(path.rates)[None]
        logs = np.array([[self._on_edges(each, -np.inf) for each in (*path.late_logs, path.logs)]])
        rates = self._solver.survivors(Schemes(self._graph, None, rates), logs).rates
        return self._outcomes(fates, rates)[0] == outcome

    def early_states(self, starts: np.ndarray) -> np.ndarray:
        """The states that these starts soon reach. They fix which rates are live."""
        rk4 = self._steppers.for_runs(len(starts))
        rates = rk4.march(Schemes(self._graph, None, starts), [_FIRST_LEG])[:, -1]
        self._live = np.flatnonzero(rates.all(axis=0))
        sums = [Scheme(self._graph, start).row_sums for start in starts]
        return np.hstack([np.log(rates[:, self._live]), sums])

    def advanced(self, state: np.ndarray, time: float) -> np.ndarray:
        """The state that the flow reaches from this one after so much time."""
        path = LongPath(self._solver.rodas4, 0.0, self._load(state), time)
        while not path.is_over:
            path.advance(EXACT)
        return np.append(path.logs, state[len(self._live) :])

    def scheme(self, state: np.ndarray) -> Scheme:
        """The rates that a state stands for."""
        logs, sums = np.split(state, [len(self._live)])
        return Scheme(self._graph, self._on_edges(np.exp(logs))).scaled_to(sums)

    def gap(self, pair: np.ndarray) -> float:
        """The greatest relative difference between the rates of two states."""
        a, b = (self.scheme(state).rates for state in pair)
        return float((np.abs(a - b) / (np.maximum(a, b) + _FAINT)).max())

    def has_rested(self, earlier: np.ndarray, now: np.ndarray) -> bool:
        """Whether the rates have hardly moved between two states, and no tiny one is waking."""
        wakes = (now - earlier).max() > _WAKING
        return not wakes and self.scheme(earlier).distance(self.scheme(now)) < _AT_REST

    def _load(self, state: np.ndarray) -> np.ndarray:
        """Set the integrator up for the state's row sums, and return its logarithms."""
        logs, sums = np.split(state, [len(self._live)])
        even = Scheme(self._graph, self._on_edges(np.ones(len(logs)))).scaled_to(sums)
        self._solver.rodas4.system.load(even.rates)
        return logs

    def _on_edges(self, values: np.ndarray, absent: float = 0.0) -> np.ndarray:
        """Spread values for the live edges over all edges, with `absent` on the others."""
        spread = np.full(self._graph.edges, absent)
        spread[self._live] = values
        return spread

    def _outcomes(self, fates: np.ndarray, rates: np.ndarray) -> list[Outcome]:
        """The outcome of each final state. Their flows count towards the work done."""
        self.flows += len(fates)
        self._count(self.flows)
        threshold = self._flow.final_threshold
        distinct, numbers = outcomes_of(self._graph, fates, rates, threshold, self._by)
        return [distinct[number] for number in numbers]
