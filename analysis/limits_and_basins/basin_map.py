"""`basins`: where the flow goes from each start in a triangle."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...engine.basins.outcomes import By, Outcome, outcomes_of, require_by
from ...engine.errors import InputError, require_integer
from ...engine.point import CONVERGED, CYCLING, FATES, FinalStateOptions
from ...engine.simulation import run_flows
from ..batches import ProgressCallback
from ..store.sweep import Folders, Sweep
from ..store.where import Where
from ..summaries.counts import Counts
from ..summaries.view import View
from .corners import corners_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..figures.style import Width

MAX_SIDE = 2_000
_WORK_AT_ONCE = 20_000_000  # starts × edges², between two reports of progress


@dataclass(frozen=True, repr=False, eq=False)
class Basins:
    """The flows from a triangle of starts.

    Attributes:
        point: The id of the runs' point.
        seed: Their seed.
        runs: The stored runs whose starts are the corners a, b and c.
        side: The number of starts along each side.
        by: What tells outcomes apart.
        vertices: The names of the graph's vertices.
        corners: The three starts, as square matrices.
        grid: A row for each start: its weights `a`, `b` and `c` on the corners, the number of its
            `outcome`, its final `label`, `fate`, `convergence_time` and `settling_time`.
        outcomes: A row for each outcome, the most common first: its number `outcome`, `label`,
            `support` and `pattern` (None unless `by` asks for them), `count` and `share`.

    Examples:
        >>> basins("results/wedge", 1, 4, 0, side=20)
        Basins(runs=(1, 4, 0), side=20, 3 outcomes)
    """

    point: str
    seed: int
    runs: tuple[int, ...]
    side: int
    by: By
    vertices: list[str | int]
    corners: np.ndarray
    grid: pd.DataFrame
    outcomes: pd.DataFrame
    _counts: pd.Series  # of the sweep's labels, by which `plot` gives each label its colour

    def __repr__(self) -> str:
        return f"Basins(runs={self.runs}, side={self.side}, {len(self.outcomes)} outcomes)"

    def figure(self, *, width: "Width" = None, ax: "Axes | None" = None) -> "Figure":
        """Draw the triangle, coloured by outcome and shaded by settling time.

        Args:
            width: In inches, or a journal's "column" (3.4) or "page" (7).
            ax: Draw here, instead of in a new figure.

        Returns:
            The figure, which is that of `ax` if one is given.

        Examples:
            >>> float(basins("results/wedge", side=20).figure(width="column").get_figwidth())
            3.4
        """
        from .basin_figure import basin_figure  # noqa: PLC0415 (it imports Matplotlib)

        return basin_figure(
            self.grid, self.outcomes, self.runs, self.vertices, self._counts, width, ax
        )


def basins(
    folder: Folders,
    *runs: int | Iterable[int],
    point: str | None = None,
    where: Where = None,
    seed: int | None = None,
    by: By = "label",
    side: int = 300,
    progress: ProgressCallback | None = None,
) -> Basins:
    """Follow the flow from a grid of starts between those of three stored runs.

    Args:
        folder: A sweep on a fixed graph.
        runs: The numbers of three runs. By default, three of the first 10,000 that end differently.
        point: The first characters of a point's id, if the sweep has several.
        where: Picks the point by its parameters, such as `{"graph.n": 6}`.
        seed: Needed if the runs are stored for several.
        by: Outcomes differ by their final "label"; or also by "support"; or also by "pattern",
            the live edges.
        side: The number of starts along each side, up to 2,000.
        progress: Called with a stage's name, how many of its runs are done, and their total.

    Returns:
        The `grid` and its `outcomes` as DataFrames; `figure()` draws them.

    Raises:
        InputError: For a bad argument, runs that are not stored, random graphs, or a graph above
            50,000 directed edges or 500 vertices.

    Examples:
        >>> found = basins("results/wedge", side=20)
        >>> len(found.grid), sorted(found.outcomes["label"])
        (210, ['K3', 'K4', 'K5'])
    """
    require_by(by)
    side = require_integer("side", side, 2, MAX_SIDE)
    numbers: list[int] = []
    for each in runs:
        numbers.extend(each if isinstance(each, Iterable) else [each])
    if len(numbers) not in (0, 3):
        raise InputError(f"A triangle has 3 corners, not {len(numbers)}. Give three runs, or none.")
    sweep = Sweep.open_whole(folder, points=point, where=where)
    corners = corners_of(sweep, numbers, seed)
    graph = corners.starts.one_graph
    flow = corners.flow
    # Every way to share side − 1 equal parts among the corners a, b and c.
    c, b_and_c = np.triu_indices(side)
    weights = np.column_stack([side - 1 - b_and_c, b_and_c - c, c]) / (side - 1)

    pieces = []
    numbering = dict[Outcome, int]()
    size = max(8, _WORK_AT_ONCE // (graph.edges + 30) ** 2)
    for first in range(0, len(weights), size):
        rates = weights[first : first + size] @ corners.starts.rates
        solution = run_flows(corners.starts.at(rates), flow, FinalStateOptions())
        seen, which = outcomes_of(
            graph, solution.fates, solution.final_limits, flow.final_threshold, by
        )
        known = np.array([numbering.setdefault(outcome, len(numbering)) for outcome in seen])
        times = np.where(solution.status == CONVERGED, solution.times, np.nan)
        times[solution.fates == CYCLING] = np.nan
        pieces.append((known[which], solution.fates, times, solution.settling_times))
        if progress:
            progress("Flows", first + len(rates), len(weights))

    found, fates, times, settling_times = map(np.concatenate, zip(*pieces))
    counts = np.bincount(found)
    distinct = list(numbering)
    ranked = np.argsort(-counts, kind="stable")
    outcomes = pd.DataFrame([distinct[number].as_record(graph) for number in ranked])
    outcomes.insert(0, "outcome", range(len(ranked)))
    outcomes = outcomes.assign(count=counts[ranked], share=counts[ranked] / len(weights))
    found = np.argsort(ranked)[found]  # numbered by rank, the commonest first
    grid = pd.DataFrame(weights, columns=["a", "b", "c"]).assign(
        outcome=found,
        label=pd.Categorical(outcomes["label"]).take(found),
        fate=pd.Categorical.from_codes(fates, FATES),
        convergence_time=times,
        settling_time=settling_times,
    )
    matrices = np.array([graph.scheme(rates) for rates in corners.starts.rates])
    return Basins(
        point=corners.point,
        seed=corners.seed,
        runs=corners.runs,
        side=side,
        by=by,
        vertices=corners.vertices,
        corners=matrices,
        grid=grid,
        outcomes=outcomes,
        _counts=Counts.of(sweep, View.of(sweep)).labels,
    )
