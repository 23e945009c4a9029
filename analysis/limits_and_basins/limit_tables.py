"""The results of `limits`, `basins` and `boundary` as the commands print them."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from ..statistics.census import parameter_names
from ..tables.render import (
    NOTHING,
    Label,
    exported,
    key_cells,
    number_cell,
    printable,
    render,
    text_table,
    to_json,
    vertex_set,
)
from ..tables.share_tables import needs_point_ids, share_cells
from .basin_map import Basins
from .boundary import Boundary

_MOST_SPELLED = 12  # exact schemes below a text table
_MOST_EIGENVALUES = 6


def limits_text(frame: pd.DataFrame, format: str) -> str:
    """Only the format "text" also has the notes and the exact rates."""
    if format == "csv":
        lists = {name: frame[name].map(_as_lists) for name in ("limit", "adjacency")}
        frame = frame.assign(**lists)
    table = render(frame, format, readable_limits)
    if format != "text":
        return table
    if frame.empty:
        return "No runs are stored yet."
    sections = [table, " ".join(frame.attrs["notes"])]
    for row in frame[frame["exact"].notna()].head(_MOST_SPELLED).itertuples():
        point = f" at point {row.point[:6]}" * (frame["point"].nunique() > 1)
        heading = f"Exact rates of run {row.run}{point}, with the label {printable(row.label)}:"
        sections.append("\n".join([heading, *_rate_lines(np.array(row.exact), row.vertices)]))
    return "\n\n".join(sections)


def basins_text(found: Basins, format: str) -> str:
    """CSV holds the grid, JSON everything, and the others the outcomes."""
    if format == "json":
        tables = {name: getattr(found, name).to_dict("records") for name in ("outcomes", "grid")}
        public = [f.name for f in fields(found) if not f.name.startswith("_")]
        return to_json({name: getattr(found, name) for name in public} | tables)
    if format == "csv":
        return exported(found.grid, format)

    def readable(outcomes: pd.DataFrame) -> pd.DataFrame:
        cells: dict[str, list[str]] = {"label": list(map(Label, outcomes["label"]))}
        if found.by != "label":
            cells["support"] = [
                NOTHING if support is None else vertex_set(support, found.vertices)
                for support in outcomes["support"]
            ]
        if found.by == "pattern":
            cells["outcome"] = list(map(str, outcomes["outcome"]))
        cells["starts"] = [f"{count:,}" for count in outcomes["count"]]
        return text_table(cells | {"share": [f"{share:.2%}" for share in outcomes["share"]]})

    table = render(found.outcomes, format, readable)
    a, b, c = found.runs
    note = f"Shares are of the triangle between runs {a}, {b} and {c}, not of all starts."
    if drifting := (found.grid["fate"] == "drifting").sum():
        note += f" {drifting:,} flows still drift."
    return f"{table}\n\n{note}" if format == "text" else table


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


def _as_lists(matrix: np.ndarray | None) -> list[list[float]] | None:
    return None if matrix is None else matrix.tolist()


def readable_limits(frame: pd.DataFrame) -> pd.DataFrame:
    def column(name: str, style: str = "") -> list[str]:
        return [number_cell(value, style) for value in frame[name]]

    cells = {"point": [key[:6] for key in frame["point"]]} if needs_point_ids(frame) else {}
    cells |= {key: key_cells(frame[key]) for key in [*parameter_names(frame), "label"]}
    cells |= share_cells(frame)
    cells |= {name: column(name) for name in ("dimension", "stability")}
    if frame["drifting"].any():
        cells["drifting"] = column("drifting", ",")
    if frame["seed"].nunique() > 1:
        cells["seed"] = column("seed")
    exact = ["yes" if exact else NOTHING for exact in frame["exact"]]
    return text_table(cells | {"run": column("run"), "exact": exact})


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
