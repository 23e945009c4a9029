"""A census for people to read: its cores, its notable graphs, and outcomes by structure."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..output.columns import (
    NOTHING,
    Column,
    Label,
    key_column,
    number_column,
    text_column,
    time_columns,
)
from ..output.table import Section, Table
from ..summaries.census import GRAPH_NAME, STRUCTURES, Census
from ..summaries.counts import Counts
from ..summaries.shares import share_frame
from ..summaries.view import CENSORED
from .notes import table_notes, unseen_outcomes_notes

# The most that are listed.
_CORES = 20
_GRAPHS = 8
_LABELS = 4
_RANGES = 10
_TITLES = {
    "graphs_only": "in all their runs",
    "all_graphs": "of",
    "outcomes": "labels seen",
    "clique_number": "clique number",
    "example_index": "smallest graph",
    "example_code": "its code",
}
_KEYS = (*STRUCTURES, "outcomes", "label", "example_index", "example_code")
_SPARE = {"all_graphs": 3, "count": 3, "runs": 3, "example_index": 2, "clique_number": 1}
_COUNTS = ("graphs", "graphs_only", "all_graphs", "count", "runs")


def census_table(counts: Counts, by: str) -> Table:
    """The table by "graph", by "core", or by one of STRUCTURES and label."""
    census = Census(counts, share_frame(counts))
    notes = [*table_notes(counts), *unseen_outcomes_notes(counts, census.graphs["runs"])]
    if by == "graph":
        return Table(census.graphs, _columns, census.keys, notes)
    structure = by if by in STRUCTURES else None
    return Table(census.cores(structure), _columns, census.settings, notes)


def census_sections(census: Census) -> list[Section]:
    """The tables that summarise a census whose points differ only in their graphs."""
    cores = census.cores()
    graphs = census.graphs
    title = f"{len(cores):,} labels on {len(graphs):,} graphs"
    if len(cores) > _CORES:
        title += f", the {_CORES} on most graphs"
    sections = [Section(title, _columns(cores[:_CORES].drop(columns="all_graphs")))]
    if len(cycling := census.cycling()):  # too rare for the list of labels, and of most interest
        sections.append(_cycling(cycling))
    if len(varied := census.most_varied(_GRAPHS)):
        sections.append(_varied(census, varied))
    sections.append(_slowest(census))
    main = list(cores.nlargest(_LABELS, "share")["label"])
    for name in ("edges", "triangles", "clique_number"):
        title = f"Shares of runs by {_TITLES.get(name, name)}"
        sections.append(Section(title, _by_ranges(census, name, main)))
    return sections


def _columns(frame: pd.DataFrame) -> list[Column]:
    """The columns that people are shown of a census's frame, in its order."""
    columns = []
    for name, values in frame.items():
        title = _TITLES.get(name, name)
        if name in _KEYS:
            columns.append(key_column(values, title))
        elif name in _COUNTS or (name == "timeouts" and values.any()):
            columns.append(number_column(title, values))
        elif name == "share":
            columns.append(number_column(title, values, ".2%"))
        elif name == "mean_time":
            columns += time_columns(frame, ["mean_time", "median_time", "max_time"])
    return [column._replace(spare=_SPARE.get(column.name, column.spare)) for column in columns]


def _named(graphs: pd.DataFrame, more: Iterable[str] = STRUCTURES) -> list[Column]:
    """The columns that name these graphs, their number and code, followed by `more`."""
    return [key_column(graphs[key], _TITLES.get(key)) for key in (*GRAPH_NAME, *more)]


def _of_runs(title: str, counts: pd.Series, runs: pd.Series) -> Column:
    """A column of cells such as "3 of 100"."""
    return Column(title, [f"{count:,} of {total:,}" for count, total in zip(counts, runs)])


def _cycling(every: pd.DataFrame) -> Section:
    """The section on the graphs with cycling runs, which lists the smallest."""
    title = f"Graphs with runs that keep oscillating: {len(every):,}"
    graphs = every[:_GRAPHS]
    if len(every) > _GRAPHS:
        title += "; the smallest"
    return Section(title, [*_named(graphs), _of_runs("cycling", graphs["count"], graphs["runs"])])


def _varied(census: Census, graphs: pd.DataFrame) -> Section:
    """The section on the graphs with several labels, which lists these."""

    def listed(graph: int) -> str:
        rows = census.rows_of(graph)
        seen = [f"{label} ({n:,})" for label, n in zip(rows["label"], rows["count"])]
        return ", ".join([*seen[:_LABELS], "…"] if len(seen) > _LABELS else seen)

    outcomes = census.graphs["outcomes"]
    several = outcomes[outcomes > 1].value_counts().sort_index()
    counts = [f"{n:,} with {seen}" for seen, n in several[:4].items()]
    if len(several) > 4:
        counts.append(f"{several.iloc[4:].sum():,} with more")
    return Section(
        f"{several.sum():,} graphs had several labels ({', '.join(counts)}); those with most",
        [*_named(graphs, ["outcomes"]), text_column("labels (runs)", map(listed, graphs.index))],
    )


def _slowest(census: Census) -> Section:
    """The section on the graphs with the longest median times."""
    graphs = census.slowest(_GRAPHS)
    title = "The slowest graphs, by their median times, which being picked may overstate"
    columns = [*_named(graphs), key_column(graphs["label"], "commonest label")]
    if graphs["_censored"].any():
        late = CENSORED[census.counts.view.time].noun
        columns.append(_of_runs(late, graphs["_censored"], graphs["runs"]))
    return Section(title, columns + time_columns(graphs, ["median_time", "max_time"]))


def _by_ranges(census: Census, name: str, labels: list[str]) -> list[Column]:
    """The shares of `labels` and the median time, for ranges of the structure number `name`."""
    values = census.graphs[name]
    rows = census.rows
    width = -(-(values.max() - values.min() + 1) // _RANGES)  # rounded up
    ranges = pd.factorize((values - values.min()) // width, sort=True)[0]
    of_row = ranges[census.graph_of_row]
    sizes = np.bincount(ranges)
    ends = values.groupby(ranges).agg(["min", "max"]).to_numpy()
    several = np.bincount(ranges[census.graphs["outcomes"] > 1], minlength=len(sizes))
    columns = [
        Column(_TITLES.get(name, name), [f"{a}{NOTHING}{b}" if a < b else str(a) for a, b in ends]),
        number_column("graphs", sizes),
        number_column("with several labels", several),
    ]
    chosen = {label: rows["label"] == label for label in labels}
    if (rest := ~rows["label"].isin(labels)).any():
        chosen["others"] = rest
    for label, is_it in chosen.items():
        shares = np.bincount(of_row, rows["share"].where(is_it, 0)) / sizes
        columns.append(number_column(Label(label), shares, ".2%"))
    medians, _ = time_columns(census.pooled(of_row), ["median_time"])
    return [*columns, medians._replace(title="median time")]
