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
_MOST_POINTS = 1000  # that are looked at; a census has the same settings at all


def cautions(
    records: Mapping[str, PointRecord], *, of_times: bool = True, of_pairs: bool = True
) -> list[str]:
    """At most one about labels and one about times, each for the point that is worst off."""
    every = list(records.values())
    points = [record.point for record in every[:: -1 - len(every) // _MOST_POINTS]]
    on_times = _on_early_rule(points) if of_times else None
    if of_times and of_pairs and points and not on_times:
        on_times = unequal_rules(min(points, key=laziness), max(points, key=laziness))
    return [f"Warning: {caution}" for caution in (_on_labels(points), on_times) if caution]


def laziness(point: Point) -> float:
    """What the point fixes, averaged over the vertices. One that is drawn at random counts as 0."""
    lazy, degrees = _by_vertex(point)
    return float(lazy[degrees > 0].mean()) if degrees.any() else 0.0


def effective_tolerance(point: Point, time: str = "convergence") -> float:
    """The tolerance that would be as strict without laziness.

    The stopping rule limits the speed, which laziness lowers twice. Settling limits a distance.
    """
    return point.flow.tolerance / (1 - laziness(point)) ** (2 if time == "convergence" else 1)


def _by_vertex(point: Point) -> tuple[np.ndarray, np.ndarray]:
    """The fixed laziness, and the degrees; of a random graph, the mean degree."""
    graph, start = point.graph, point.start
    degrees = graph.degrees if isinstance(graph, Graph) else np.array([graph.edges / graph.n])
    if start.weights:
        return np.frombuffer(start.weights, "<f8")[-graph.n :], degrees
    return np.full(len(degrees), 0.0 if start.laziness is True else start.laziness), degrees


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
        f"flow.tolerance were {factor:,.0f} times as large. Times come out too short, and the more "
        f"so the lazier the walk. Use flow.tolerance={_power_of_ten(usual / factor):g}."
    )


def unequal_rules(a: Point, b: Point, time: str = "convergence") -> str | None:
    """If laziness makes the stopping rule looser at the lazier point."""
    a, b = sorted((a, b), key=laziness)
    ratio = effective_tolerance(b, time) / effective_tolerance(a, time)
    if laziness(a) == laziness(b) or ratio < ALIKE:
        return None
    return (
        f"at the laziness {laziness(b):g}, flow.tolerance is in effect {ratio:,.3g} times as loose "
        f"as at {laziness(a):g}, which shortens the lazier walk's times. To compare them, run that "
        f"point with flow.tolerance={b.flow.tolerance / ratio:.3g}."
    )


def _power_of_ten(most: float) -> float:
    return 10.0 ** math.floor(math.log10(most) + 1e-9)
