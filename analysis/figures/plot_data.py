"""What a kind of plot draws from, and what it declares about itself."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ..batches import HERE, Work
from ..graph_drawing.layout import Positions
from ..store.sweep import Sweep
from ..summaries.census import Census, has_codes
from ..summaries.counts import Counts
from ..summaries.names import points_by_folder
from ..summaries.scaling import numeric_keys
from ..summaries.shares import share_frame
from ..summaries.values import PointValues, Value
from ..summaries.view import View
from ..tables.trap_tables import sampled_traps
from .axis_choice import AxisChoice
from .captions import LegendEntries
from .style import LabelStyles
from .time_curves import MOST_POINTS

_MOST_ROWS = 24  # points that get a bar each


class SweepPlotData:
    """What a kind draws from: the sweep's counts, and the user's options."""

    def __init__(
        self,
        counts: Counts,
        by: Literal["label", "point"] | None = None,
        x: str | None = None,
        positions: Positions = None,
        work: Work = HERE,
        has_all_traps: bool = False,
        y: str | None = None,
        value: Value = "time",
        axis_choice: AxisChoice | None = None,
    ) -> None:
        sweep = counts.sweep
        self.given_y = y
        self.value = value
        self.axis_choice = axis_choice or AxisChoice()
        self.work = work
        self.given_x = x
        self.has_all_traps = has_all_traps
        self.sweep = sweep
        self.view = counts.view
        self.counts = counts
        self.positions = positions
        self.has_many_graphs = has_codes(sweep) and "graph.code" in sweep.varying
        self.is_by_given = by is not None
        self.by = by or ("point" if 1 < len(sweep.points) <= MOST_POINTS else "label")
        keys = [] if self.has_many_graphs else distinguishing_keys(sweep)
        if points_by_folder(sweep):  # their names say more than a word such as "file"
            keys = [key for key in keys if key in numeric_keys(sweep)]
        self.x = x or next(iter(keys), None)
        # A label has the same colour in every figure.
        self.styles = LabelStyles.of(counts.labels, counts.view.names)

    @property
    def has_bar_per_point(self) -> bool:
        """Whether shares get a bar for each point: there are a few, and no key to draw against."""
        return not self.x and 1 < len(self.sweep.points) <= _MOST_ROWS

    @cached_property
    def table(self) -> pd.DataFrame:
        """The frame that `analysis.table` gives: a row for each point and label."""
        return share_frame(self.counts)

    @cached_property
    def points(self) -> PointValues:
        """The values of each point, such as its median time, with their intervals."""
        return PointValues(self.counts, self.work)

    @cached_property
    def census(self) -> Census:
        """The counts graph by graph, for a sweep whose graphs have codes."""
        return Census(self.counts, self.table)

    @cached_property
    def by_trap(self) -> "SweepPlotData | None":
        """This data with traps in place of labels.

        Unless `has_all_traps`, the traps are those of a sample of the stored final states, and the
        result is None if these are not stored.
        """
        found: Counts | None
        if self.view.noun == "trap":
            return self
        if self.has_all_traps:
            view = View.of(self.sweep, "trap", self.view.time, self.view.names)
            found = Counts.of(self.sweep, view, self.work)
        else:
            found = sampled_traps(self.counts)
            if not found:
                return None
        return SweepPlotData(found, "label", self.given_x, self.positions)

    @property
    def has_no_core(self) -> bool:
        """Whether every run has the label "none"."""
        return list(self.counts.labels.index) == ["none"]

    @cached_property
    def needs_traps(self) -> bool:
        """Whether traps are shown unasked, because most final states have no core."""
        is_final = len(self.view.final) == len(self.sweep.points)
        return is_final and self.counts.is_mostly_degenerate and self.by_trap is not None


DrawPanel = Callable[[Axes, SweepPlotData], LegendEntries | None]
ArrangePanels = Callable[[SweepPlotData], list[list[str]]]
CheckKeys = Callable[[Sweep, str | None, str | None], object]


def _require_distinguishing(sweep: Sweep, x: str | None, _: str | None) -> None:
    """Refuse an x that has the same value at two points."""
    if x and x not in distinguishing_keys(sweep):
        raise InputError(
            f"{x} does not differ at every point. Leave --x out, or use --kind shares."
        )


class PlotKind(NamedTuple):
    """A kind of plot, with all that `plot` must know to check its options and to lay it out."""

    draw: DrawPanel | None = None  # None for a kind with several panels
    arrange: ArrangePanels | None = None  # rows of other kinds
    options: tuple[str, ...] = ()  # which of "y" and "value" it takes
    check_keys: CheckKeys = _require_distinguishing  # refuses an x or y that it can't draw
    needs_census: bool = False
    needs_one_graph: bool = False
    # It shows any "labels", traps among them; only "cores"; or "traps", whatever the labels are.
    shows: Literal["labels", "cores", "traps"] = "labels"
    is_of_times: bool = False  # whether it shows only times, and nothing of final states
    pools_points: bool = True  # if there are many
    # "beside" its panel; "below" the figure; or below too, but "inside" a caller's axes.
    legend: Literal["beside", "below", "inside"] = "inside"
    has_bar_per_point: bool = False  # if there is no x, and so needs more height for more points
    has_colour_scale: bool = False  # which takes a user's range; then no axis has numbers


PLOT_KINDS: dict[str, PlotKind] = {}


def plot_kind(**declared: Any) -> Callable[[DrawPanel], DrawPanel]:
    """Offer a function as a kind. The keywords are fields of `PlotKind`."""

    def register(draw: DrawPanel) -> DrawPanel:
        PLOT_KINDS[draw.__name__] = PlotKind(draw, **declared)
        return draw

    return register


def plot_kind_of_panels(**declared: Any) -> Callable[[ArrangePanels], ArrangePanels]:
    """Offer as a kind a function that gives rows of other kinds."""

    def register(arrange: ArrangePanels) -> ArrangePanels:
        PLOT_KINDS[arrange.__name__] = PlotKind(arrange=arrange, legend="below", **declared)
        return arrange

    return register


def only_graph(sweep: Sweep) -> Graph | None:
    """The graph of a sweep with one point, unless it is random."""
    graph = sweep.only_point()[1].point.graph if len(sweep.points) == 1 else None
    return graph if isinstance(graph, Graph) else None


def require_one_graph(sweep: Sweep) -> Graph:
    """The fixed graph of the sweep's only point. Any other sweep is refused."""
    if (graph := only_graph(sweep)) is None:
        raise InputError(
            "This draws one point's graph, which must be fixed, not random. Choose such a point "
            "with --where or --point, or another --kind."
        )
    return graph


def distinguishing_keys(sweep: Sweep) -> list[str]:
    """The keys that have a different value at every point; a list's entries before the list."""
    keys = dict.fromkeys([*sweep.grid_keys, *sweep.swept])
    return [key for key in keys if len(set(sweep.parameters[key])) == len(sweep.points)]
