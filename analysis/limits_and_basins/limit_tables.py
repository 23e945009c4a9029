"""The results of `limits`, `equilibria`, `basins` and `boundary` as the commands print them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from ..output.columns import NOTHING, Column, key_column, number_column, share_columns, text_column
from ..output.exports import exported, to_json
from ..output.render import filled, printable, vertex_set
from ..output.table import NO_RUNS, Advice, Page, Style, Table
from .basin_map import Basins
from .boundary import Boundary

_MOST_ROWS = 60  # of a short table
_MOST_SPELLED = 4  # schemes below a short table
_MOST_EIGENVALUES = 6


class LimitTable(Table):
    """The table with a row for each class of limits, or of equilibria."""

    def page(self, style: Style) -> Page:
        """The table, followed by examples' rates. A short page has only the first rows."""
        if style.is_text and self.frame.empty:
            return Page(paragraphs=[NO_RUNS if "count" in self.frame else self.notes[0]])
        shown = _first_points(self) if style.is_short else self
        frame = shown.frame
        # A run's rates that are not known exactly are just one draw.
        examples = frame[frame["exact"].notna()] if "run" in frame else frame
        if not style.is_text:
            return shown.whole_page()
        if style.is_short and len(examples) > _MOST_SPELLED:
            examples = examples[:_MOST_SPELLED]
            if len(frame) == len(self.frame):  # else a note has said it
                shown = replace(shown, notes=[*shown.notes, Advice("--all gives more examples.")])
        has_points = frame["point"].nunique() > 1
        names = self.names.points(self.sweep) if self.sweep and has_points else {}
        paragraphs = list(_example_rates(examples, names))
        return shown.whole_page()._replace(paragraphs=paragraphs)


def _example_rates(frame: pd.DataFrame, point_names: Mapping[str, str]) -> Iterator[str]:
    """A paragraph with the rates of each row's example."""
    for row in frame.itertuples():
        which = f"run {row.run}" if "run" in frame else f"class {row.number}"
        point = f" ({printable(point_names[row.point])})" if point_names else ""
        whose = f" of {which}{point}, with the label {printable(row.label)}"
        yield _rates_paragraph(row.limit, row.exact, row.vertices, whose)


def _rates_paragraph(
    limit: np.ndarray, exact: list[list[str]] | None, vertices: Sequence[str | int], whose: str = ""
) -> str:
    """A scheme's rates below a heading, as fractions if they are known exactly."""
    texts = np.array(exact) if exact else np.char.mod("%.6g", limit)
    heading = f"{'Exact rates' if exact else 'Rates'}{whose}:"
    return "\n".join([heading, *_rate_lines(texts, vertices)])


def _first_points(table: Table) -> Table:
    """The table cut to the whole points that fit, or to a part of the first, with a note if so."""
    ends = table.frame.groupby("point", sort=False).size().cumsum()
    shown = (ends <= _MOST_ROWS).sum()
    if shown == len(ends):
        return table
    rows = ends.iloc[shown - 1] if shown else _MOST_ROWS
    if shown:
        note = f"These are the first {shown:,} of {len(ends):,} points."
    else:
        note = f"These are the first {rows} of {len(table.frame):,} classes."
    advice = Advice("--all or --format csv lists them all.")
    return replace(table.head(rows), notes=[*table.notes, note, advice])


@dataclass(frozen=True, kw_only=True)
class _BasinTable(Table):
    """The outcomes on a triangle of starts. CSV has the grid instead, and JSON everything."""

    found: Basins

    def page(self, style: Style) -> Page:
        return self.whole_page()

    def exported(self, format: str) -> str:
        found = self.found
        if format == "csv":
            return exported(found.grid, format)
        tables = {name: getattr(found, name).to_dict("records") for name in ("outcomes", "grid")}
        public = [f.name for f in fields(found) if not f.name.startswith("_")]
        return to_json({name: getattr(found, name) for name in public} | tables)


def basin_table(found: Basins) -> Table:
    """The result of `basins`, as the command shows it."""

    def columns(outcomes: pd.DataFrame) -> list[Column]:
        named = [key_column(outcomes["label"])]
        if found.by != "label":
            supports = outcomes["support"]
            sets = (NOTHING if s is None else vertex_set(s, found.vertices) for s in supports)
            named.append(text_column("support", sets))
        if found.by == "pattern":
            named.append(key_column(outcomes["outcome"]))
        starts = number_column("starts", outcomes["count"])
        return [*named, starts, number_column("share", outcomes["share"], ".2%")]

    a, b, c = found.runs
    note = f"Shares are of the triangle between runs {a}, {b} and {c}, not of all starts."
    if drifting := (found.grid["fate"] == "drifting").sum():
        note += f" {drifting:,} flows still drift."
    return _BasinTable(found.outcomes, columns, notes=[note], found=found)


@dataclass(frozen=True, kw_only=True)
class _BoundaryTable(Table):
    """One boundary, which is told in words or given as one JSON object, and so has no rows."""

    found: Boundary

    def page(self, style: Style) -> Page:
        return Page(paragraphs=_boundary_paragraphs(self.found))

    def exported(self, format: str) -> str:
        values = self.found.eigenvalues
        pairs = None if values is None else np.column_stack([values.real, values.imag])
        plain = {f.name: getattr(self.found, f.name) for f in fields(self.found)}
        return to_json(plain | {"eigenvalues": pairs})


def boundary_table(found: Boundary) -> Table:
    """The result of `boundary`, as the command shows it."""
    return _BoundaryTable(pd.DataFrame(), lambda _: [], found=found)


def _boundary_paragraphs(found: Boundary) -> list[str]:
    """The summary, the facts, and the separating scheme's rates if there is one."""
    values = found.eigenvalues
    first, second = found.runs
    facts = {"start": f"{found.position:.7f} of the way from run {first} to run {second}"}
    rates = []
    if found.limit is not None and values is not None:
        greatest = (f"{round(v, 4) + 0.0:g}" for v in values.real[:_MOST_EIGENVALUES].tolist())
        facts |= {
            "label": f"{found.label}",
            "unstable directions": f"{found.unstable_directions}",
            "neutral directions": f"{found.neutral_directions}",
            "greatest real parts": ", ".join(greatest),
            "residual": f"{found.residual:.1e}",
            "family": f"of dimension {found.dimension}" if found.dimension else "none: isolated",
            "the flow ran": f"to t = {found.times[-1]:.0f}, and came within {found.distance:.0e}",
        }
        rates = [_rates_paragraph(found.limit, found.exact, found.vertices)]
    lines = [f"{name:<20} {value}" for name, value in facts.items()]
    return [filled(found.summary), "\n".join(lines), *rates]


def limit_columns(frame: pd.DataFrame) -> list[Column]:
    """The printed columns of a table of classes. Only classes of runs have shares."""
    label = key_column(frame["label"])
    kind = [_plain(key_column(frame[name])) for name in ("dimension", "stability")]
    exact = text_column("exact", ("yes" if exact else NOTHING for exact in frame["exact"]))
    if "run" not in frame:
        counts = zip(frame["unstable_directions"], frame["most_unstable_directions"])
        unstable = [f"{least}" if least == most else f"{least} to {most}" for least, most in counts]
        is_positive = ("no" if each else "yes" for each in frame["degenerate"])
        return [
            key_column(frame["number"], "class"),
            label,
            _plain(key_column(frame["trap"])),
            kind[0],
            Column("unstable directions", unstable, name="unstable_directions"),
            kind[1],
            text_column("all positive", is_positive),
            exact._replace(spare=1),
        ]
    columns = [label, number_column("count", frame["count"]), *share_columns(frame), *kind]
    if frame["drifting"].any():
        columns.append(number_column("drifting", frame["drifting"]))
    if frame["seed"].nunique() > 1:
        columns.append(key_column(frame["seed"]))
    return [*columns, key_column(frame["run"]), exact]


def _plain(column: Column) -> Column:
    """The column as one that does not say what its rows are about."""
    return column._replace(is_key=False)


def _rate_lines(texts: np.ndarray, vertices: Sequence[str | int]) -> list[str]:
    """A line for each row of a square matrix of texts. Equal rates are named once; 0 never."""
    lines = []
    for x, row in enumerate(texts):
        targets = defaultdict(list)
        for y in np.flatnonzero(row != "0").tolist():
            targets[row[y]].append(printable(vertices[y]))
        moves = "; ".join(f"{rate} to {', '.join(names)}" for rate, names in targets.items())
        lines.append(f"  from {printable(vertices[x])}: {moves}")
    return lines
