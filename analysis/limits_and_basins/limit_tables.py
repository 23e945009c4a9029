"""The results of `limits`, `basins` and `boundary` as the commands print them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from ..output.columns import NOTHING, Column, key_column, number_column, share_columns, text_column
from ..output.exports import exported, to_json
from ..output.render import filled, printable, vertex_set
from ..output.table import NO_RUNS, Page, Style, Table
from .basin_map import Basins
from .boundary import Boundary

_MOST_ROWS = 60  # of a short table, unless its first point has more
_MOST_SPELLED = 12  # exact schemes below a text table
_MOST_EIGENVALUES = 6


class LimitTable(Table):
    """The table with a row for each class of limits."""

    def page(self, style: Style) -> Page:
        """The table, followed by the exact rates. A short page has only the first points."""
        if style.is_text and self.frame.empty:
            return Page(paragraphs=[NO_RUNS])
        shown = _first_points(self) if style.is_short else self
        page = replace(shown, notes=[" ".join(shown.notes)]).whole_page()
        return page._replace(paragraphs=list(_exact_rates(shown.frame)))


def _exact_rates(frame: pd.DataFrame) -> Iterator[str]:
    """A paragraph for each of the first classes whose scheme is known in fractions."""
    for row in frame[frame["exact"].notna()].head(_MOST_SPELLED).itertuples():
        point = f" at point {row.point[:6]}" if frame["point"].nunique() > 1 else ""
        heading = f"Exact rates of run {row.run}{point}, with the label {printable(row.label)}:"
        yield "\n".join([heading, *_rate_lines(np.array(row.exact), row.vertices)])


def _first_points(table: Table) -> Table:
    """The table cut to the whole points that fit, at least one, with a note if any are cut."""
    ends = table.frame.groupby("point", sort=False).size().cumsum()
    shown = max(1, (ends <= _MOST_ROWS).sum())
    if shown >= len(ends):
        return table
    note = (
        f"These are the first {shown:,} of {len(ends):,} points. --where picks others, and --all "
        "or --format csv lists them all."
    )
    return replace(table.head(ends.iloc[shown - 1]), notes=[note, *table.notes])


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
        texts = np.array(found.exact) if found.exact else np.char.mod("%.6g", found.limit)
        heading = "Exact rates:" if found.exact else "Rates:"
        rates = ["\n".join([heading, *_rate_lines(texts, found.vertices)])]
    lines = [f"{name:<20} {value}" for name, value in facts.items()]
    return [filled(found.summary), "\n".join(lines), *rates]


def limit_columns(frame: pd.DataFrame) -> list[Column]:
    """The printed columns of the table of limits. `drifting` and `seed` appear only if needed."""
    columns = [key_column(frame["label"]), number_column("count", frame["count"])]
    columns += [*share_columns(frame), key_column(frame["dimension"])]
    columns.append(key_column(frame["stability"]))
    if frame["drifting"].any():
        columns.append(number_column("drifting", frame["drifting"]))
    if frame["seed"].nunique() > 1:
        columns.append(key_column(frame["seed"]))
    exact = ("yes" if exact else NOTHING for exact in frame["exact"])
    return [*columns, key_column(frame["run"]), text_column("exact", exact)]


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
