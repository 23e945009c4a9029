"""The flow of `formula.py` on u = log p, where no rate underflows and a dying one is a line.

    g_xy  = D_y − 4 p_yx − 2 Σ_{z≠y} p_yz + Σ_{z≠y} exp(u_xz + u_zy − u_xy)
    u_xy' = g_xy − Σ_z w_xz g_xz,    w_xz = p_xz / D_x

A term with a minus is a *drain* and one in the last sum a *feed*. Most of them are far too small to
matter for most of a long flow, so each step works on a selection.

Rows are rescaled to their sums D before g is taken, so adding a constant to a row of u changes
nothing. One step may therefore hold the weights w fixed.

Only positive rates take part. They are numbered in the order of their edges, so a run has the
same terms whether its graph stands alone or is a part of a complete one.

Lists are filtered by writing each entry and then counting it only if it is wanted. An `if` there
would be a branch that the processor can't predict.
"""

import math

import numpy as np

from ..simd.elementary import exponentiate, log
from ..simd.lanes import LANES, PAIR, WIDE, fma, lane, lanes_of, maximum, minimum, zeros_like
from ..simd.structs import Floats, Ints, IntTable, Struct, aligned_zeros, int_zeros
from ..simd.subroutines import subroutine
from .edge_lists import EdgeLists
from .tiny_rates import LEAST_RATE

_MISSED = 5.0  # a term that is left out may end its step this far above the negligible logarithm
# One step may take a logarithm from below _DEAD up to _WAKING.
_DEAD = -8.0
_WAKING = -4.0
_LOG_2 = 0.6931471805599453
BLOCK = 32  # rates that fill several vectors, on any processor


def in_blocks(count: int) -> int:
    return -(-count // BLOCK) * BLOCK


class LogSystem(Struct):
    """The equations of one run at a time. A row is a vertex that has a positive rate."""

    lists: EdgeLists
    # By edge, for `load`:
    given_rates: Floats
    given_units: Floats
    is_present: Ints
    symmetry_class: Ints
    number: Ints  # of the edge's rate, or −1

    rates: int
    edge: Ints  # of each rate
    row: Ints
    representative: Ints  # the first of the rates that symmetry keeps equal to it
    is_symmetric: int
    supply: Floats  # D_y
    per_unit: Floats  # a change in the rate is multiplied by this before it meets a tolerance
    rows: int
    first_rate: Ints  # of each row
    total: Floats  # D_x
    drains: int
    all_drains: IntTable  # (its number in `drain_values`, xy), in the order of xy
    feeds: int
    all_feeds: IntTable  # (xz, zy, xy), likewise

    # The selection. Rates that are not live count as 0 in drains and row sums.
    approach: float  # this and the next two are those of the integrator's `Pace`
    margin: float
    stride: float
    live: int
    live_rates: Ints
    live_rows: Ints
    is_live: Ints
    kept_drains: int
    drain_terms: IntTable
    kept_feeds: int
    feed_terms: IntTable  # (xz, zy, xy, the row z)
    ceilings: Floats  # for each rate and then each feed: the greatest logarithm that it may reach

    # A state, and what is known of it.
    logs: Floats
    values: Floats  # exp(logs), after `normalise`
    slope: Floats
    powers: Floats  # the live rates and then the kept feeds, before rows are rescaled
    factors: Floats  # that rescale the rows
    drain_values: Floats  # 2 p and 4 p of each live rate
    multiples: Floats  # 2 and 4
    weights: Floats  # w
    weighted: int
    weighted_rates: Ints  # those with w > 0
    offsets: Floats  # D_y less the mean of g in the row
    pairs: Floats  # each logarithm beside its slope

    def __init__(self, lists: EdgeLists) -> None:
        edges = lists.edges
        triangles = len(lists.triangles)
        self.lists = lists
        (
            self.is_present, self.symmetry_class, self.number, self.edge, self.row,
            self.representative, self.first_rate, self.live_rates, self.live_rows, self.is_live,
            self.weighted_rates,
        ) = int_zeros(11, edges + 1)  # fmt: skip
        (
            self.given_rates, self.supply, self.total, self.logs, self.values, self.slope,
            self.factors, self.weights, self.offsets, self.given_units, self.per_unit,
        ) = aligned_zeros(11, in_blocks(edges + 1))  # fmt: skip
        self.drain_values, self.pairs = aligned_zeros(2, 2 * edges + 1)
        self.multiples = np.array([2.0, 4.0])
        self.all_drains, self.drain_terms = int_zeros(2, edges + triangles + 1, 2)
        self.all_feeds = int_zeros(triangles + 1, 3)
        self.feed_terms = int_zeros(triangles + 1, 4)
        self.ceilings, self.powers = aligned_zeros(2, edges + triangles + 1)

    def load(
        self,
        rates: np.ndarray,
        present: np.ndarray | None = None,
        symmetry_classes: np.ndarray | None = None,
        units: np.ndarray | None = None,
    ) -> np.ndarray:
        """Set up the equations for a run that has these rates, by edge. Return their logarithms."""
        edges = len(rates)
        self.given_rates[:edges] = rates
        self.is_present[:edges] = 1 if present is None else present
        self.given_units[:edges] = 1 if units is None else units
        self.is_symmetric = symmetry_classes is not None
        if symmetry_classes is not None:
            self.symmetry_class[:edges] = symmetry_classes
        _load(self)
        return self.logs[: self.rates].copy()

    def on_edges(self, values: np.ndarray, absent: float = 0.0) -> np.ndarray:
        spread = np.full(self.lists.edges, absent)
        spread[self.edge[: self.rates]] = values[: self.rates]
        return spread


@subroutine
def _load(system: LogSystem) -> None:
    lists = system.lists
    given = system.given_rates
    number = system.number
    count = rows = drains = feeds = 0
    number[lists.edges] = -1
    for x in range(lists.vertices):
        total = 0.0
        for xy in range(lists.first_edge[x], lists.first_edge[x + 1]):
            number[xy] = count if given[xy] > 0 else -1
            if given[xy] > 0:
                system.edge[count] = xy
                system.row[count] = rows
                system.logs[count] = log(maximum(given[xy], LEAST_RATE))
                system.per_unit[count] = 1 / system.given_units[xy]
                system.representative[count] = (
                    number[system.symmetry_class[xy]] if system.is_symmetric else count
                )
                count = count + 1
                total = total + given[xy]
        if total > 0:
            system.total[rows] = total
            rows = rows + 1
            system.first_rate[rows] = count
    for i in range(count):
        xy = system.edge[i]
        supply = 0.0
        for yz in range(lists.first_edge[lists.target[xy]], lists.first_edge[lists.target[xy] + 1]):
            supply += given[yz]
        system.supply[i] = supply
        yx = number[lists.back[xy]]
        drain = system.all_drains[drains]
        drain[0] = 2 * yx + 1
        drain[1] = i
        drains = drains + (yx >= 0)
        for t in range(lists.first_triangle[xy], lists.first_triangle[xy + 1]):
            edges = lists.triangles[t]
            drain = system.all_drains[drains]
            feed = system.all_feeds[feeds]
            xz = number[edges[0]]
            zy = number[edges[1]]
            yz = number[edges[2]]
            drain[0] = 2 * yz
            drain[1] = i
            feed[0] = xz
            feed[1] = zy
            feed[2] = i
            drains += (yz >= 0) & system.is_present[edges[0]]
            feeds += (xz >= 0) & (zy >= 0)
    system.rates = count
    system.rows = rows
    system.drains = drains
    system.feeds = feeds


@subroutine
def normalise(system: LogSystem) -> None:
    """Shift the rows of `logs` to their sums, and set `values`."""
    u = system.logs
    p = system.values
    exponentiate(u, system.rates, p)
    for row in range(system.rows):
        found = 0.0
        first = system.first_rate[row]
        stop = system.first_rate[row + 1]
        for i in range(first, stop):
            found += p[i]
        factor = system.total[row] / found
        shift = log(factor)
        for i in range(first, stop):
            p[i] *= factor
            u[i] += shift


@subroutine
def select_terms(system: LogSystem, negligible: float, h: float, fed: Floats) -> float:
    """Select the terms whose logarithms are above `negligible`, or will be so after the time h.

    Return h, or less if a term would come from afar to matter within it: straight lines give the
    error estimate no warning of that, and rejected steps are dear. Return −1 instead if a term
    that the last selection left out has come to matter. `fed` has each rate's sum of feeds, or 0.
    """
    ceilings = system.ceilings
    pairs = lanes_of(system.pairs, PAIR)
    live = 0
    is_missed = False
    has_changed = False
    ceiling = negligible + _MISSED
    for i in range(system.rates):
        u = system.logs[i]
        slope = system.slope[i]
        system.pairs[2 * i] = u
        system.pairs[2 * i + 1] = slope
        if (u < _DEAD) & (fma(slope, h, u) > _WAKING):
            h = (_WAKING - u) / slope
        is_live = (maximum(u, fma(slope, h, u)) > negligible) | (system.weights[i] > 0)
        is_missed |= u > ceilings[i]
        has_changed |= is_live != system.is_live[i]
        system.live_rates[live] = i
        system.live_rows[live] = system.row[i]
        system.is_live[i] = is_live
        live = live + is_live
        ceilings[i] = math.inf if is_live else ceiling
    system.live = live
    kept = 0
    ceilings = ceilings[system.rates :]
    terms = system.all_feeds[0]
    chosen = system.feed_terms[0]
    stride = system.stride
    for t in range(system.feeds):
        xz = terms[3 * t]
        zy = terms[3 * t + 1]
        xy = terms[3 * t + 2]
        both = pairs[xz] + pairs[zy] - pairs[xy]
        u = lane(both, 0)
        slope = lane(both, 1)
        is_missed |= u > ceilings[t]
        ceilings[t] = ceiling
        if maximum(u, fma(slope, h, u)) > negligible:
            chosen[kept] = xz
            chosen[kept + 1] = zy
            chosen[kept + 2] = xy
            chosen[kept + 3] = system.row[zy]
            ceilings[t] = math.inf
            kept = kept + 4
            if slope * h > stride:
                # The feed takes its rate along once it equals its slope plus the other feeds.
                ahead = log(slope + fed[xy]) - u
                if ahead > (_LOG_2 if fed[xy] else 0.0):
                    way = ahead - system.approach - system.margin * ahead
                    h = minimum(h, maximum(way, stride) / slope)
    system.kept_feeds = kept >> 2
    if has_changed:
        kept = 0
        terms = system.all_drains[0]
        chosen = system.drain_terms[0]
        for t in range(system.drains):
            chosen[kept] = terms[2 * t]
            chosen[kept + 1] = terms[2 * t + 1]
            kept += 2 * system.is_live[terms[2 * t] >> 1]
        system.kept_drains = kept >> 1
    return -1.0 if is_missed else h


@subroutine
def select_afresh(system: LogSystem) -> None:
    """Select, at a normalised state, whatever could change a sum."""
    for i in range(system.rates):
        system.is_live[i] = -1
        system.slope[i] = 0.0
        system.weights[i] = system.values[i] > 1e-10 * system.total[system.row[i]]
    select_terms(system, -50.0, 0.0, system.slope)


@subroutine
def take_growth(system: LogSystem, base: Floats) -> None:
    """Set `slope` to g at `logs`, with `base` in place of D_y."""
    u = system.logs
    g = system.slope
    powers = system.powers
    factors = system.factors
    live = system.live
    live_rates = system.live_rates
    live_rows = system.live_rows
    drain_values = system.drain_values
    drains = system.drain_terms[0]
    feeds = system.feed_terms[0]
    ratios = powers[live:]
    for k in range(live):
        powers[k] = u[live_rates[k]]
    for t in range(system.kept_feeds):
        ratios[t] = u[feeds[4 * t]] + u[feeds[4 * t + 1]] - u[feeds[4 * t + 2]]
    sums = lanes_of(factors, WIDE)
    totals = lanes_of(system.total, WIDE)
    for v in range((system.rows + LANES - 1) // LANES):
        sums[v] = zeros_like(sums)
    slopes = lanes_of(g, WIDE)
    bases = lanes_of(base, WIDE)
    for v in range((system.rates + LANES - 1) // LANES):
        slopes[v] = bases[v]
    exponentiate(powers, live + system.kept_feeds, powers)
    for k in range(live):
        factors[live_rows[k]] += powers[k]
    for v in range((system.rows + LANES - 1) // LANES):
        sums[v] = totals[v] / sums[v]
    multiples = lanes_of(system.multiples, PAIR)[0]
    for k in range(live):
        lanes_of(drain_values, PAIR)[live_rates[k]] = multiples * (
            powers[k] * factors[live_rows[k]]
        )
    for t in range(system.kept_drains):
        g[drains[2 * t + 1]] -= drain_values[drains[2 * t]]
    for t in range(system.kept_feeds):  # the factors of the row x cancel
        xy = feeds[4 * t + 2]
        g[xy] = fma(ratios[t], factors[feeds[4 * t + 3]], g[xy])


@subroutine
def take_slope(system: LogSystem, least: float) -> None:
    """At a normalised state, set `slope`, `offsets`, and `weights` without shares below `least`."""
    take_growth(system, system.supply)
    weights = system.weights
    weighted = 0
    for row in range(system.rows):
        kept = 0.0
        first = system.first_rate[row]
        stop = system.first_rate[row + 1]
        mean = 0.0
        lowest = least * system.total[row]
        for i in range(first, stop):
            weights[i] = system.values[i] if system.values[i] > lowest else 0.0
            system.weighted_rates[weighted] = i
            weighted = weighted + (weights[i] > 0)
            kept = kept + weights[i]
            mean = fma(weights[i], system.slope[i], mean)
        mean /= kept
        for i in range(first, stop):
            weights[i] /= kept
            system.slope[i] -= mean
            system.offsets[i] = system.supply[i] - mean
    system.weighted = weighted
