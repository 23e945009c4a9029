"""Warnings that a setting, and not the flow, decides the answer.

With the laziness λ at every vertex, the rates are (1 − λ) Q((1 − λ) t), where Q is the flow without
laziness. But the threshold and the tolerance are absolute, so they don't shrink with the rates.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..engine.graphs.graph import Graph
from ..engine.point import FlowSettings, Point
from .store.records import PointRecord

ALIKE = 1.05  # a ratio of two rules' tolerances that makes no difference
_MARGIN = 10  # between an ordinary rate and the threshold, and between a usual and a loose rule
_MANY_REDRAWN = 0.1
_MOST_POINTS = 1000  # that are looked at; a census has the same settings at all


def cautions(
    records: Mapping[str, PointRecord], *, of_times: bool = True, of_pairs: bool = True
) -> list[str]:
    """At most one each about starts, labels and times, for the point that is worst off."""
    points = _some_points(records)
    of_rule = _on_times(points, of_pairs) if of_times else None
    found = _on_redrawn_rows(points), _on_labels(points), of_rule
    return [f"Warning: {caution}" for caution in found if caution]


def on_times(records: Mapping[str, PointRecord]) -> str | None:
    return _on_times(_some_points(records), of_pairs=True)


def _on_times(points: list[Point], of_pairs: bool) -> str | None:
    if (early := _on_early_rule(points)) or not (of_pairs and points):
        return early
    return unequal_rules(min(points, key=laziness), max(points, key=laziness))


def _some_points(records: Mapping[str, PointRecord]) -> list[Point]:
    every = list(records.values())
    return [record.point for record in every[:: -1 - len(every) // _MOST_POINTS]]


def laziness(point: Point) -> float:
    """What the point fixes, averaged over the vertices. One that is drawn at random counts as 0."""
    lazy, degrees = _by_vertex(point)
    return float(lazy[degrees > 0].mean()) if degrees.any() else 0.0


def effective_tolerance(point: Point, time: str = "convergence") -> float:
    """The tolerance that would be as strict without laziness.

    Settling limits a distance. The stopping rule limits a speed, which laziness lowers twice. That
    is an upper bound, since a change that ends within the rule's window is lowered only once.
    """
    return point.flow.tolerance / (1 - laziness(point)) ** (2 if time == "convergence" else 1)


def _by_vertex(point: Point) -> tuple[np.ndarray, np.ndarray]:
    """The fixed laziness, and the degrees; of a random graph, the mean degree."""
    graph, start = point.graph, point.start
    degrees = graph.degrees if isinstance(graph, Graph) else np.array([graph.edges / graph.n])
    if start.weights:
        return np.frombuffer(start.weights, "<f8")[-graph.n :], degrees
    return np.full(len(degrees), 0.0 if start.laziness is True else start.laziness), degrees


def _on_redrawn_rows(points: list[Point]) -> str | None:
    """The default start.min_rate is the paper's for its own law, but it can reshape Dirichlet's."""
    found = []
    for point in points:
        degree, alpha = round(_by_vertex(point)[1].max()), point.start.alpha
        if point.start.kind == "dirichlet" and point.start.min_rate is None and degree > 1:
            from scipy.special import betainc  # noqa: PLC0415 (slow to import)

            least = min(1e-3, 2.5 / degree**2)
            # The rates of a row are negatively dependent, so this is a lower bound.
            share = 1 - (1 - betainc(alpha, (degree - 1) * alpha, least)) ** degree
            found.append((share, alpha, degree, least))
    if not found or max(found)[0] < _MANY_REDRAWN:
        return None
    share, alpha, degree, least = max(found)
    return (
        f"with start.alpha={alpha:g} and degree {degree:,}, over {math.floor(100 * share - 1e-9)}% "
        f"of the rows have a rate below {least:.2g}, and are drawn again. So the starts are not "
        "Dirichlet's. Use start.min_rate=0 for that law."
    )


def _on_labels(points: list[Point]) -> str | None:
    near = []
    for point in points:
        lazy, degrees = _by_vertex(point)
        rates = np.where((degrees > 0) & (lazy < 1), (1 - lazy) / np.maximum(degrees, 1), np.inf)
        x = rates.argmin()
        if rates[x] * (1 + 1e-9) < _MARGIN * point.flow.threshold:
            near.append((rates[x], degrees[x], lazy[x], point.flow.threshold))
    if not near:
        return None
    rate, degree, lazy, threshold = min(near)
    vertex = f"degree {degree:,.0f} and laziness {lazy:g}" if lazy else f"degree {degree:,.0f}"
    return (
        f"at a vertex with {vertex}, an ordinary rate is only {rate:.2g}, and "
        f"flow.threshold is {threshold:g}. So edges that survive may count as dead, and labels "
        f"and traps may be wrong. Use flow.threshold={_power_of_ten(rate / _MARGIN):g}."
    )


def _on_early_rule(points: list[Point]) -> str | None:
    usual = FlowSettings().tolerance
    early = [
        point
        for point in points
        if effective_tolerance(point) > max(_MARGIN * usual, 2 * point.flow.tolerance)
    ]
    if not early:
        return None
    point = max(early, key=laziness)
    factor = effective_tolerance(point) / point.flow.tolerance
    return (
        f"the laziness {laziness(point):g} slows the flow, so the stopping rule fires early, as if "
        f"flow.tolerance were up to {factor:,.0f} times as large. Times come out too short, and "
        f"the more so the lazier the walk. Use flow.tolerance={_power_of_ten(usual / factor):g}."
    )


def unequal_rules(a: Point, b: Point, time: str = "convergence") -> str | None:
    """If laziness makes the stopping rule looser at the lazier point."""
    a, b = sorted((a, b), key=laziness)
    ratio = effective_tolerance(b, time) / effective_tolerance(a, time)
    if laziness(a) == laziness(b) or ratio < ALIKE:
        return None
    mend = f"run that point with flow.tolerance={b.flow.tolerance / ratio:.3g}"
    if laziness(a):  # from one baseline, so that the advice for several pairs agrees
        first, second = (
            b.flow.tolerance * each.flow.tolerance / effective_tolerance(each, time)
            for each in (a, b)
        )
        mend = f"run them with flow.tolerance={second:.3g} and {first:.3g}"
    return (
        f"at the laziness {laziness(b):g}, flow.tolerance is in effect up to {ratio:,.3g} times as "
        f"loose as at {laziness(a):g}, which shortens the lazier walk's times. To compare them, "
        f"{mend}."
    )


def _power_of_ten(most: float) -> float:
    return 10.0 ** math.floor(math.log10(most) + 1e-9)
