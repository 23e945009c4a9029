"""The results of `limits`, `basins` and `boundary` as the commands print them."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from ..output.columns import NOTHING, Column, key_column, number_column, share_columns, text_column
from ..output.render import exported, printable, render, to_json, vertex_set
from ..output.table import Table
from .basin_map import Basins
from .boundary import Boundary

_MOST_ROWS = 60
_MOST_SPELLED = 12  # exact schemes below a text table
_MOST_EIGENVALUES = 6


def limits_text(table: Table, format: str, *, everything: bool) -> str:
    """Only the format "text" also has the exact rates, and leaves out most of many points."""
    if format == "text" and not everything:
        table = _first_points(table)
    frame = table.frame
    if format == "text" and frame.empty:
        return "No runs are stored yet."
    sections = [render(replace(table, notes=[" ".join(table.notes)]), format)]
    if format != "text":
        return sections[0]
    for row in frame[frame["exact"].notna()].head(_MOST_SPELLED).itertuples():
        point = f" at point {row.point[:6]}" if frame["point"].nunique() > 1 else ""
        heading = f"Exact rates of run {row.run}{point}, with the label {printable(row.label)}:"
        sections.append("\n".join([heading, *_rate_lines(np.array(row.exact), row.vertices)]))
    return "\n\n".join(sections)


def _first_points(table: Table) -> Table:
    ends = table.frame.groupby("point", sort=False).size().cumsum()
    shown = max(1, (ends <= _MOST_ROWS).sum())
    if shown >= len(ends):
        return table
    note = (
        f"These are the first {shown:,} of {len(ends):,} points. --where picks others, and --all "
        "or --format csv lists them all."
    )
    return replace(table.head(ends.iloc[shown - 1]), notes=[note, *table.notes])


def basins_text(found: Basins, format: str) -> str:
    """CSV holds the grid, JSON everything, and the others the outcomes."""
    if format == "json":
        tables = {name: getattr(found, name).to_dict("records") for name in ("outcomes", "grid")}
        public = [f.name for f in fields(found) if not f.name.startswith("_")]
        return to_json({name: getattr(found, name) for name in public} | tables)
    if format == "csv":
        return exported(found.grid, format)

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
    return render(Table(found.outcomes, columns, notes=[note]), format)


def boundary_text(found: Boundary, format: str) -> str:
    values = found.eigenvalues
    if format == "json":
        pairs = None if values is None else np.column_stack([values.real, values.imag])
        plain = {f.name: getattr(found, f.name) for f in fields(found)}
        return to_json(plain | {"eigenvalues": pairs})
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
        rates = [
            "",
            "Exact rates:" if found.exact else "Rates:",
            *_rate_lines(texts, found.vertices),
        ]
    lines = [f"{name:<20} {value}" for name, value in facts.items()]
    return "\n".join(
        [textwrap.fill(found.summary, 100, break_on_hyphens=False), "", *lines, *rates]
    )


def limit_columns(frame: pd.DataFrame) -> list[Column]:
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
