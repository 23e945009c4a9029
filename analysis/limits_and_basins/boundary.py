"""`boundary`: the scheme that separates the basins of two runs."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...engine.basins.edge_tracking import Crossing, Verdict, find_crossing
from ...engine.basins.outcomes import By, Outcome, OutcomeRecord, outcomes_of, require_by
from ...engine.equilibria.rationals import exact_matrix
from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ...engine.point import SETTLED
from ..batches import ProgressCallback
from ..graph_drawing.layout import Positions
from ..output.render import vertex_set
from ..store.sweep import Folders, Sweep
from ..store.where import Where
from ..typesetting import mathtext
from .corners import Corners, corners_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..figures.style import Width

_USUAL_FLOWS = 300  # a first guess at the total, for reports of progress
_NO_SCHEME: dict[Verdict, str] = {
    "continuous": "No scheme separates them. The final state changes continuously there, and only "
    "its name jumps, as a rate ceases to be live.",
    "restless": "No separating scheme was found: the boundary had not come to rest by "
    "t = {time:g}. It may lead to an oscillation, or creep on.",
    "lost": "No separating scheme was found: the boundary could not be followed beyond "
    "t = {time:g}. Other basins may crowd it there, or the horizon may decide the outcome.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Boundary:
    """Where the outcome changes on the segment between two starts.

    `limit` and all after it are None unless the `verdict` is "scheme".

    Attributes:
        point: The id of the runs' point.
        seed: Their seed.
        runs: The two stored runs.
        vertices: The names of the graph's vertices.
        adjacency: The graph.
        threshold: The least rate that is live in `limit` and `finals`.
        verdict: "scheme"; "continuous" if the final state does not jump; "restless" if the
            boundary does not come to rest; "lost" if it could not be followed.
        summary: The result in words.
        position: Of `initial` on the segment, from 0 at the first run to 1 at the second.
        initial: A start on the boundary.
        sides: The `label`, `support` and `pattern` that starts just before and after it end with.
            They differ from the runs' own if other basins lie between.
        side_limits: The final states of those two starts.
        times: The times of `path`.
        path: The course of the flow along the boundary; a column for each directed edge.
        limit: The equilibrium that it leads to.
        label: The name of its core.
        support: The core's vertices.
        unstable_directions: How many `eigenvalues` of the Jacobian have a real part of at least
            0.001.
        neutral_directions: How many have a real part of less than that in size. With no unstable
            direction, flows leave along these, more slowly than exponentially.
        residual: The largest slope at `limit`.
        distance: How far the rates were from `limit` over the last half of the `times`.
        dimension: That of the family of equilibria, with the same zeros, that `limit` lies in.
        exact: `limit` as text fractions, verified to be sharp without rounding, or None.

    Examples:
        >>> boundary("results/wedge", 1, 0).verdict
        'scheme'
    """

    point: str
    seed: int
    runs: tuple[int, ...]
    vertices: list[str | int]
    adjacency: np.ndarray
    threshold: float
    verdict: Verdict
    summary: str
    position: float
    initial: np.ndarray
    sides: list[OutcomeRecord]
    side_limits: np.ndarray
    times: np.ndarray
    path: np.ndarray
    limit: np.ndarray | None = None
    label: str | None = None
    support: list[int] | None = None
    unstable_directions: int | None = None
    neutral_directions: int | None = None
    eigenvalues: np.ndarray | None = None
    residual: float | None = None
    distance: float | None = None
    dimension: int | None = None
    exact: list[list[str]] | None = None

    def __repr__(self) -> str:
        return f"Boundary({self.summary})"

    def figure(self, *, positions: Positions = None, width: "Width" = None) -> "Figure":
        """Draw the separating scheme between the two final states, and the flow that leads to it.

        Args:
            positions: Of the vertices, as in `plot`.
            width: In inches, or a journal's "column" (3.4) or "page" (7).

        Returns:
            A Matplotlib figure.

        Raises:
            InputError: An argument is not valid.

        Examples:
            >>> len(boundary("results/wedge", 1, 0).figure().axes)
            4
        """
        from .limit_figures import SchemePanel, boundary_figure  # noqa: PLC0415 (Matplotlib)

        panel = partial(SchemePanel, self.adjacency, self.vertices, self.threshold, positions)
        sides = [
            panel(limit, None, f"Towards run {run}: {mathtext(side['label'])}")
            for run, side, limit in zip(self.runs, self.sides, self.side_limits)
        ]
        if self.limit is None or self.label is None:
            why = "the final state is continuous" if self.verdict == "continuous" else "none found"
            return boundary_figure(
                sides, f"No separating scheme:\n{why}", self.times, self.path, width
            )
        title = (
            f"The separating scheme: {mathtext(self.label)}\n"
            f"{self.unstable_directions} unstable, {self.neutral_directions} neutral directions"
        )
        between = panel(self.limit, self.exact, title)
        return boundary_figure(sides, between, self.times, self.path, width)


def boundary(
    folder: Folders,
    first: int,
    second: int,
    point: str | None = None,
    seed: int | None = None,
    *,
    where: Where = None,
    by: By = "support",
    progress: ProgressCallback | None = None,
) -> Boundary:
    """Bisect between two runs that end differently, and follow the boundary to where it leads.

    The manual has [the method](limits.md#what-lies-between-two-basins).

    Args:
        folder: A sweep on a fixed graph.
        first: The number of a stored run.
        second: That of another.
        point: The first characters of a point's id, if the sweep has several.
        seed: Needed if the runs are stored for several.
        where: Picks the point by its parameters, such as `{"graph.n": 6}`.
        by: Outcomes differ by their final "label"; or also by "support"; or also by "pattern",
            the live edges.
        progress: Called with a stage's name, how many flows are done, and a guess at their total.

    Returns:
        A start on the boundary as `initial`, and the separating scheme as `limit`, with its
        `label`, `unstable_directions` and `residual`. If there is none, `summary` says why.

    Raises:
        InputError: If both runs end alike or are not stored, for a bad argument, random graphs, or
            a graph above 50,000 directed edges or 500 vertices.

    Examples:
        >>> found = boundary("results/wedge", 1, 0)
        >>> [side["label"] for side in found.sides], found.unstable_directions
        (['K5', 'K4'], 1)
        >>> found.residual < 1e-10
        True
    """
    require_by(by)
    sweep = Sweep.open_whole(folder, points=point, where=where)
    corners = corners_of(sweep, [first, second], seed)
    graph = corners.starts.one_graph
    threshold = corners.flow.final_threshold

    def count(flows: int) -> None:
        if progress:
            progress("Flows", flows, max(_USUAL_FLOWS, round(1.25 * flows)))

    crossing = find_crossing(corners.starts, corners.flow, by, count)
    if isinstance(crossing, Outcome):
        finer = ", or tell more outcomes apart with --by pattern" if by != "pattern" else ""
        raise InputError(
            f"Runs {first} and {second} end alike: {_outcome_text(crossing, corners)}. "
            f"Choose two that end differently{finer}."
        )
    found = Boundary(
        point=corners.point,
        seed=corners.seed,
        runs=corners.runs,
        vertices=corners.vertices,
        adjacency=graph.adjacency(),
        threshold=threshold,
        verdict=crossing.verdict,
        summary=_summary(crossing, corners),
        position=crossing.position,
        initial=graph.scheme(crossing.path[0]),
        sides=[side.as_record(graph) for side in crossing.sides],
        side_limits=np.array([graph.scheme(rates) for rates in crossing.finals]),
        times=crossing.times,
        path=crossing.path,
    )
    scheme = crossing.scheme
    if scheme is None:
        return found
    core = _core(graph, scheme.rates, threshold)
    late = crossing.path[crossing.times >= crossing.times[-1] / 2]
    return replace(
        found,
        limit=graph.scheme(scheme.rates),
        label=core.label,
        support=list(core.support or ()),
        unstable_directions=scheme.unstable_directions,
        neutral_directions=scheme.neutral_directions,
        eigenvalues=scheme.eigenvalues,
        residual=scheme.residual,
        distance=float(np.abs(late - scheme.rates).max()),
        dimension=scheme.tangents.shape[1],
        exact=exact_matrix(scheme),
    )


def _core(graph: Graph, rates: np.ndarray, threshold: float) -> Outcome:
    """The label and support of an equilibrium with these rates."""
    [outcome], _ = outcomes_of(graph, np.array([SETTLED]), rates[None], threshold, "support")
    return outcome


def _outcome_text(outcome: Outcome, corners: Corners) -> str:
    label = outcome.label
    support = outcome.support
    return f"{label} on {vertex_set(support, corners.vertices)}" if support else label


def _summary(crossing: Crossing, corners: Corners) -> str:
    """The result in words: which basins meet, and where their boundary leads."""
    near, far = (_outcome_text(side, corners) for side in crossing.sides)
    other = "another pattern of " if near == far else ""
    sentences = [f"The basin of {near} meets that of {other}{far}."]
    for place, side, end, run in zip(
        ("first", "second"), crossing.sides, crossing.ends, corners.runs
    ):
        if side != end:
            sentences.append(f"Run {run} is not in the {place} basin, but beyond it.")
    scheme = crossing.scheme
    if scheme is None:
        return " ".join([*sentences, _NO_SCHEME[crossing.verdict].format(time=crossing.times[-1])])
    core = _core(scheme.graph, scheme.rates, corners.flow.final_threshold)
    name = _outcome_text(core, corners)
    sentences.append(f"The boundary leads to a scheme with the core {name}.")
    if not scheme.unstable_directions:
        sentences.append(
            "No eigenvalue there is positive: flows leave it along neutral directions, more slowly "
            "than exponentially."
        )
    return " ".join(sentences)
