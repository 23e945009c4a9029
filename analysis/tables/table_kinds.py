"""The kinds of `table`. To add one, write a function here and decorate it with `@table_kind`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from ..batches import ProgressCallback
from ..store.sweep import Sweep
from ..summaries.census import STRUCTURES, require_codes
from ..summaries.counts import Counts
from ..summaries.values import PointValues, Value, checked_values
from ..summaries.view import Labels, Time, View, for_traps
from .census_tables import census_table
from .point_tables import point_table
from .share_tables import ShareTable
from .table import Table
from .trap_tables import vertex_table


@dataclass(frozen=True)
class TableData:
    """What a kind is made from: the sweep, and the user's options."""

    sweep: Sweep
    by: str = "label"
    labels: Labels = "final"
    time: Time = "convergence"
    progress: ProgressCallback | None = None
    values: Value | Iterable[Value] | None = None

    @cached_property
    def view(self) -> View:
        return View.of(self.sweep, self.labels, self.time)

    @cached_property
    def counts(self) -> Counts:
        return Counts.of(self.sweep, self.view, self.progress, by_support=self.by == "support")


MakeTable = Callable[[TableData], Table]
TABLE_KINDS: dict[str, MakeTable] = {}


def table_kind(*names: str) -> Callable[[MakeTable], MakeTable]:
    """Offer a function as `table --by NAME`, for each of these names."""

    def register(make: MakeTable) -> MakeTable:
        TABLE_KINDS.update(dict.fromkeys(names, make))
        return make

    return register


@table_kind("label", "support")
def by_label(data: TableData) -> Table:
    return ShareTable.of(data.counts)


@table_kind("trap")
def by_trap(data: TableData) -> Table:
    return by_label(replace(data, labels=for_traps(data.labels)))


@table_kind("point")
def by_point(data: TableData) -> Table:
    values = checked_values(data.sweep, data.view, data.values)
    return point_table(PointValues(data.counts, data.progress), values)


@table_kind("vertex")
def by_vertex(data: TableData) -> Table:
    View.of(data.sweep, for_traps(data.labels), data.time)  # refuses what makes no sense
    return vertex_table(data.sweep, data.progress)


@table_kind("graph", "core", *STRUCTURES)
def of_census(data: TableData) -> Table:
    require_codes(data.sweep, f"A table by {data.by}")
    return census_table(data.counts, data.by)
