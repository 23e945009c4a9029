"""The flow of `formula.py` on u = log p, where no rate underflows and a dying one is a line.

    g_xy  = D_y − 4 p_yx − 2 Σ_{z≠y} p_yz + Σ_{z≠y} exp(u_xz + u_zy − u_xy)
    u_xy' = g_xy − Σ_z w_xz g_xz,    w_xz = p_xz / D_x

A term with a minus is a *drain* and one in the last sum a *feed*. Most of them are far too small to
matter for most of a long flow, so each step works on a selection.

Rows are rescaled to their sums D before g is taken, so adding a constant to a row of u changes
nothing. One step may therefore hold the weights w fixed.

Only positive rates take part. They are numbered in the order of their edges, so a run has the
same terms whether its graph stands alone or is a part of a complete one.

`LogSystem.load` lists all terms of a run. At the beginning of a step, `normalise` gives the rates,
`take_slope` gives u' and the weights, and `select_terms` chooses the terms for that step. Each of
its stages then calls `take_growth`. In this module, a rate is *live* if it is selected.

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
# One step may take a logarithm from below _DEAD up to _WAKING, and no further.
_DEAD = -8.0
_WAKING = -4.0
_LOG_2 = 0.6931471805599453
# For `select_afresh`:
_LOST_IN_SUMS = -50.0  # the logarithm of a term that rounding hides
_LEAST_WEIGHT = 1e-10  # a rate with a greater share of its row is selected in any case
BLOCK = 32  # rates that fill several vectors, on any processor


def in_blocks(count: int) -> int:
    """The count, rounded up to a multiple of BLOCK."""
    return -(-count // BLOCK) * BLOCK


class LogSystem(Struct):
    """The equations in u = log p of one run at a time, with a state and the selected terms.

    A row is a vertex that has a positive rate. Arrays are indexed by the number of a rate, unless
    their comments say otherwise.
    """

    lists: EdgeLists
    # By edge, for `load`:
    given_rates: Floats  # the state that is loaded
    given_units: Floats  # what each rate's tolerances are multiplied by
    is_present: Ints  # whether the run's own graph has the edge
    symmetry_class: Ints  # the first edge whose rate stays equal to this one's
    number: Ints  # of the edge's rate, or −1

    # The equations, from `load`.
    rate_count: int  # how many rates are positive
    edge: Ints  # the edge that has the rate
    row: Ints  # the row that it is in
    representative: Ints  # the first of the rates that symmetry keeps equal to it
    is_symmetric: int  # whether classes were given; else each rate represents itself
    supply: Floats  # D_y
    per_unit: Floats  # a change in the rate is multiplied by this before it meets a tolerance
    rows: int  # how many
    first_rate: Ints  # (rows + 1,): where each row's rates begin
    total: Floats  # D_x, by row
    drains: int  # the length of `all_drains`
    all_drains: IntTable  # (its number in `drain_values`, xy), in the order of xy
    feeds: int  # the length of `all_feeds`
    all_feeds: IntTable  # (xz, zy, xy), likewise

    # The selection. Rates that are not live count as 0 in drains and row sums.
    approach: float  # this and the next two are those of the integrator's `Pace`
    margin: float
    stride: float
    live: int  # how many rates are selected
    live_rates: Ints  # their numbers, in order
    live_rows: Ints  # and their rows
    is_live: Ints  # 1 or 0; −1 makes the next selection list the drains anew
    kept_drains: int  # the length of `drain_terms`
    drain_terms: IntTable  # those of `all_drains` that come from a live rate
    kept_feeds: int  # the length of `feed_terms`
    feed_terms: IntTable  # (xz, zy, xy, the row z)
    ceilings: Floats  # for each rate and then each feed: the greatest logarithm that it may reach

    # A state, and what is known of it.
    logs: Floats  # u
    values: Floats  # exp(logs), after `normalise`
    slope: Floats  # u' after `take_slope`, and g after `take_growth`
    powers: Floats  # the live rates and then the kept feeds, before rows are rescaled
    factors: Floats  # by row: what rescales its powers to the sum D_x
    drain_values: Floats  # 2 p and 4 p of the live rate i, at 2 i and 2 i + 1
    multiples: Floats  # 2 and 4
    weights: Floats  # w
    weighted: int  # the length of `weighted_rates`
    weighted_rates: Ints  # those with w > 0
    offsets: Floats  # D_y less the mean of g in the row
    pairs: Floats  # each logarithm beside its slope

    def __init__(self, lists: EdgeLists) -> None:
        edges = lists.edges
        triangles = lists.most_triangle_rows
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
        """Set up the equations for a run that has these rates. Return the positive ones' logs.

        All arguments are by edge. None stands for the whole graph, no symmetry, and units of 1.
        """
        edges = len(rates)
        self.given_rates[:edges] = rates
        self.is_present[:edges] = 1 if present is None else present
        self.given_units[:edges] = 1 if units is None else units
        self.is_symmetric = symmetry_classes is not None
        if symmetry_classes is not None:
            self.symmetry_class[:edges] = symmetry_classes
        list_terms(self)
        return self.logs[: self.rate_count].copy()

    def on_edges(self, values: np.ndarray, absent: float = 0.0) -> np.ndarray:
        """Spread values of the positive rates over all edges, with `absent` for the others."""
        spread = np.full(self.lists.edges, absent)
        spread[self.edge[: self.rate_count]] = values[: self.rate_count]
        return spread


@subroutine
def list_terms(system: LogSystem) -> None:
    """Number the positive rates of `given_rates`, set their `logs`, and list all their terms."""
    lists = system.lists
    given = system.given_rates
    number = system.number
    count = 0
    rows = 0
    drains = 0
    feeds = 0
    number[lists.edges] = -1
    # Number the rates and the rows.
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
                count += 1
                total = total + given[xy]
        if total > 0:
            system.total[rows] = total
            rows += 1
            system.first_rate[rows] = count
    # List each rate's supply, its drains 4 p_yx and 2 p_yz, and its feeds.
    for i in range(count):
        xy = system.edge[i]
        y = lists.target[xy]
        supply = 0.0
        for yz in range(lists.first_edge[y], lists.first_edge[y + 1]):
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
            # p_yz drains xy whenever the edge xz is there, even with a rate of 0.
            drains += (yz >= 0) & system.is_present[edges[0]]
            feeds += (xz >= 0) & (zy >= 0)
    system.rate_count = count
    system.rows = rows
    system.drains = drains
    system.feeds = feeds


@subroutine
def normalise(system: LogSystem) -> None:
    """Shift each row of `logs` so that its rates sum to D_x, and set `values` to those rates."""
    u = system.logs
    p = system.values
    exponentiate(u, system.rate_count, p)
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

    This reads `logs`, `slope` and `weights`, and overwrites the selection and `pairs`.
    """
    ceilings = system.ceilings
    pairs = lanes_of(system.pairs, PAIR)
    # The rates. One that has a weight is always selected.
    live = 0
    is_missed = False
    has_changed = False
    ceiling = negligible + _MISSED
    for i in range(system.rate_count):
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
    # The feeds. The logarithm of each, and its slope, are sums of those of three rates.
    kept = 0
    ceilings = ceilings[system.rate_count :]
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
            kept += 4
            if slope * h > stride:
                # The feed takes its rate along once it equals its slope plus the other feeds.
                # The step stops short of that, or lets the feed grow by e^stride if that is more.
                ahead = log(slope + fed[xy]) - u
                if ahead > (_LOG_2 if fed[xy] else 0.0):
                    way = ahead - system.approach - system.margin * ahead
                    h = minimum(h, maximum(way, stride) / slope)
    system.kept_feeds = kept >> 2
    # The drains, which depend only on which rates are live.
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
    """Select, at a normalised state, whatever could change a sum.

    It needs no earlier selection. `slope` and `weights` are spoilt until the next `take_slope`.
    """
    for i in range(system.rate_count):
        system.is_live[i] = -1
        system.slope[i] = 0.0
        system.weights[i] = system.values[i] > _LEAST_WEIGHT * system.total[system.row[i]]
    select_terms(system, _LOST_IN_SUMS, 0.0, system.slope)


@subroutine
def take_growth(system: LogSystem, base: Floats) -> None:
    """Set `slope` to g at `logs`, from the selected terms, with `base` in place of D_y.

    The state need not be normalised. This overwrites `powers`, `factors` and `drain_values`.
    """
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
    # Gather all exponents, so that one pass of vectors takes their powers.
    for k in range(live):
        powers[k] = u[live_rates[k]]
    for t in range(system.kept_feeds):
        ratios[t] = u[feeds[4 * t]] + u[feeds[4 * t + 1]] - u[feeds[4 * t + 2]]
    # Begin the row sums at 0, and g at `base`.
    sums = lanes_of(factors, WIDE)
    totals = lanes_of(system.total, WIDE)
    for v in range((system.rows + LANES - 1) // LANES):
        sums[v] = zeros_like(sums)
    slopes = lanes_of(g, WIDE)
    bases = lanes_of(base, WIDE)
    for v in range((system.rate_count + LANES - 1) // LANES):
        slopes[v] = bases[v]
    exponentiate(powers, live + system.kept_feeds, powers)
    # The factors that rescale the rows to D_x.
    for k in range(live):
        factors[live_rows[k]] += powers[k]
    for v in range((system.rows + LANES - 1) // LANES):
        sums[v] = totals[v] / sums[v]
    # Subtract the drains, and add the feeds.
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
    """Set `slope` to u' at a normalised state, and set the weights and `offsets`.

    A rate whose share of its row is at most `least` gets no weight, and the others' sum to 1.
    """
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
