"""`table` and its kinds. To add one, write a function here and decorate it with `@table_kind`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ...engine.errors import InputError, one_or_many
from ..all_cores import on_all_cores
from ..batches import HERE, ProgressCallback, Work
from ..output.choosing import parse_columns
from ..output.table import Table
from ..store.sweep import Folders, Points, Sweep
from ..store.where import Where
from ..summaries.census import STRUCTURES, require_codes
from ..summaries.counts import Counts
from ..summaries.names import GivenNames, Names
from ..summaries.values import PointValues, Value, checked_values
from ..summaries.view import Labels, Time, View, for_traps
from .census_tables import census_table
from .part_tables import part_table
from .point_tables import point_table
from .share_tables import ShareTable


@dataclass(frozen=True)
class TableData:
    """What a kind of table is made from: the sweep, and the user's options."""

    sweep: Sweep
    by: str = "label"
    labels: Labels = "final"
    time: Time = "convergence"
    work: Work = HERE
    values: Value | Iterable[Value] | None = None

    @cached_property
    def view(self) -> View:
        """The label and the time of each run that the options choose."""
        return View.of(self.sweep, self.labels, self.time)

    @cached_property
    def counts(self) -> Counts:
        """The runs counted by point, label and time, and by support if the table is."""
        return Counts.of(self.sweep, self.view, self.work, by_support=self.by == "support")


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
    """The table with a row for each point and label, or for each point, label and support."""
    return ShareTable.of(data.counts)


@table_kind("trap")
def by_trap(data: TableData) -> Table:
    """The table by label, with the names of the runs' traps as their labels."""
    return by_label(replace(data, labels=for_traps(data.labels)))


@table_kind("point")
def by_point(data: TableData) -> Table:
    """The table with a row for each point, and columns for the user's values."""
    values = checked_values(data.sweep, data.view, data.values)
    return point_table(PointValues(data.counts, data.work), values)


@table_kind("vertex", "edge")
def by_part(data: TableData) -> Table:
    """The table with a row for each point and vertex, or directed edge, of a fixed graph."""
    View.of(data.sweep, for_traps(data.labels), data.time)  # refuses what makes no sense
    values = () if data.values is None else one_or_many(data.values)
    return part_table(data.sweep, "edge" if data.by == "edge" else "vertex", values, data.work)


@table_kind("graph", "core", *STRUCTURES)
def of_census(data: TableData) -> Table:
    """The table of a census by graph, by core, or by a number such as its graphs' edges."""
    require_codes(data.sweep, f"A table by {data.by}")
    return census_table(data.counts, data.by)


def table(
    *folders: Folders,
    by: str = "label",
    values: Value | Iterable[Value] | None = None,
    points: Points = None,
    where: Where = None,
    labels: Labels = "final",
    time: Time = "convergence",
    columns: str | Iterable[str] | None = None,
    names: GivenNames = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Count each point's runs by label, with shares, exact 95% intervals and times.

    Shares are of all the point's runs. Censored runs count as slowest: these are the cycling runs,
    and timeouts or with settling times the drifting runs. A point with runs that lack final states
    shows the stopping rule's labels. Of an unfinished sweep, only [a fair
    sample](statistics.md#an-unfinished-sweep) is used. A point at which nothing is random has no
    intervals and no errors.

    Args:
        *folders: Sweeps, pooled by point.
        by: A row for each point and "label"; for each point, label and "support"; or for each
            "point" alone. For where the walk ends up, each point and "trap", or each point and
            "vertex" or "edge" of a fixed graph.
            For a census also each "graph"; each "core"; or each label and number of "vertices",
            "edges" or "triangles", or "clique_number".
        values: With by="point", more numbers for each point: "time", the median; "share:NAME" of a
            label, of a fate, or of the runs with a "core"; the mean of a built-in measure of the
            final state; or that of your own function of a `Run`. With by="vertex" or "edge",
            measures of those, or your own function. "NAME@T" is a measure at the time T.
        points: Only the points with these ids.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.
        labels: Of the "final" state, or of the stopping "rule". "trap" is the same as by="trap".
        time: "convergence" or "settling".
        columns: Only these columns, in this order. "V_interval" stands for the ends of V's.
        names: Your own names for keys, values and labels, such as {"graph.n": "order"}.
        progress: While runs are read, it gets a stage's name, the runs done, and their total.

    Returns:
        The table, with the remarks that go with it in attrs["notes"].

    Raises:
        InputError: A folder is no sweep, no point fits, or `by` needs a census and this is none.

    Columns:
        - `point`, each parameter that varies, and `label` (or `trap`). Besides the names of cores,
          a label can be `cycling` or `failed`, and with the stopping rule's labels `timeout`.
        - `support`, with `by="support"`, and `support_names` if the vertices have names.
        - `count`, and its `share` of all the point's runs. `share_low` and `share_high` are the
          ends of the Clopper–Pearson interval, which covers at least 95% even for the rarest label.
        - `labels` says which kind the row has: `final` or `rule`.
        - `timeouts`, `drifting` and `relabelled` count the row's runs that timed out, that still
          drift, and that had another label at their convergence time. The last two are null at a
          point that lacks final states.
        - `median_time`, `p90_time`, `p99_time` and `max_time` are those of all the row's runs, and
          are null if censored runs hide them. `median_low` and `median_high` are the ends of the
          median's exact 95% interval, which needs 6 runs.
        - `timed` counts the runs whose time is known. `mean_time` and its standard error
          `mean_time_se` are null if some run is censored, and `mean_time_bound` is then the least
          that the mean can be. The row `cycling` has no times and no bounds.
        - `heavy_tail` is true where that error can't be trusted: if some run is censored, or fewer
          than 30 are timed, or the times are both spread out and skewed. That is, their standard
          deviation is above 0.35 times their mean, and their skewness above 0.15 √n. No sample
          shows a tail that all its runs have missed, so the median is always the safer figure.

    Columns by point:
        `runs`; `median_time` with `median_low` and `median_high`; `share_core`, `share_drifting`
        and `share_cycling`, of which the last two are null without final states; and `timeouts`.
        Each value V has the columns `V`, `V_low` and `V_high`. A share's interval is exact, and so
        is that of a function that returns True or False. A mean's is Student's: it is null if all
        runs agree, and not to be trusted where `V_heavy_tail` is true. Means leave out the runs
        that cycle or failed, and those for which your function returns None.

    Columns by vertex:
        `vertex` and its `name`; `trapped`, the share of runs that have it in a trap, with
        `trapped_low` and `trapped_high`; the mean `occupation`, with its standard error
        `occupation_se`, which is not to be trusted where `heavy_tail` is true; and how many `runs`
        these cover, of which some may be `drifting`. Cycling and failed runs are left out.
        A further measure V has `V`, `V_se` and `V_heavy_tail`, or if it is a share `V`, `V_low` and
        `V_high`. Its mean at a vertex leaves out the runs in which it is NaN there.

        By edge, the rows have `source` and `target`, `source_name` and `target_name`, and the mean
        final `rate`, with the same further columns.

        Traps are found from the stored final states. Where those were not kept, the runs are
        computed again on all cores, which takes as long as the sweep did.

    Columns of a census:
        A sweep over the atlas, or over a file or list of graphs with up to 62 vertices, is a
        census. Its graphs are named by `graph.index` and `graph.code`, their graph6 or digraph6
        code. Points that differ in `start.*` or `flow.*` get rows of their own.

        - By graph: `vertices`, `edges`, `triangles` and `clique_number`, which ignore directions;
          `runs`; `outcomes`, the number of labels seen; the commonest `label`, with its share;
          `mean_time` or its bound, `max_time`, `heavy_tail`, and `median_time` with its interval.
        - By core, or by one of those four numbers: the `graphs` on which the label was seen, out of
          `all_graphs`; `graphs_only`, on which every run had it; `share`, the mean of the graphs'
          shares, with a safe 95% interval from `share_low` to `share_high`, and a standard error
          `share_se` that is too small for rare labels; the same times; and the smallest graph with
          it, as `example_index` and `example_code`.

    At the command line:
        A hidden time is printed as a lower bound, after ≥; so is the mean, if runs are censored.
        The 90% quantile is printed from 36 runs on, and the 99% from 368: fewer can't bound them.
        A mean with a heavy tail has a star. Text puts rare labels into one row and summarises many
        points, unless you give `--all`. Markdown and LaTeX do so only with `--fold`, and name
        points by their parameters alone. LaTeX needs no package. It sets labels as mathematics,
        and draws nameless cores and a census's graphs (of up to 24 vertices, if the table has at
        most 60). In CSV, text that a spreadsheet would run as a formula gets a leading `'`. The
        notes stand below a table in text or LaTeX, and otherwise on standard error.

    Examples:
        >>> from curvflow import analysis
        >>> shares = analysis.table("results/wedge")
        >>> shares["label"][0], int(shares["count"].sum())
        ('K5', 2000)
    """
    own_names = Names(names)
    chosen = parse_columns(columns)
    sweep = Sweep.open(*folders, points=points, where=where)
    data = TableData(sweep, by, labels, time, on_all_cores(progress), values)
    return replace(sweep_table(data), names=own_names, chosen=chosen).to_frame()


def sweep_table(data: TableData) -> Table:
    """The `Table` behind `table`: it checks the options, and calls the kind that `by` names."""
    if data.by not in list(TABLE_KINDS):
        raise InputError(f"by is {data.by!r}; choose from {', '.join(TABLE_KINDS)}.")
    if data.labels == "trap" and data.by not in ("label", "trap", "point"):
        raise InputError(
            f"A table by {data.by} does not take traps for labels. Use --by trap alone."
        )
    if data.values is not None and data.by not in ("point", "vertex", "edge"):
        raise InputError(
            "Values are numbers that a point has. Add --by point; or for a measure of a vertex or "
            "an edge, --by vertex or --by edge."
        )
    found = TABLE_KINDS[data.by](data).about(data.sweep)
    return replace(found, attrs={"by": data.by, "time": data.time})
