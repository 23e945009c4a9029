"""The tables by vertex and by edge."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import pandas as pd

from ..batches import Work
from ..output.columns import Column, key_column, marked_means, mean_cell, share_columns
from ..output.table import Table
from ..store.sweep import Sweep
from ..summaries.vertices import Part, part_means
from .notes import drift_note, sweep_notes

_ALWAYS: dict[Part, list[str]] = {"vertex": ["trapped", "occupation"], "edge": ["rate"]}
_NAMES = {"vertex": "name", "source": "source_name", "target": "target_name"}


def part_table(sweep: Sweep, of: Part, values: Iterable[object], work: Work) -> Table:
    """The table by vertex or by edge: where the walk ends up, and the means of any `values`."""
    [means] = part_means(sweep, [of], [*_ALWAYS[of], *values], work)
    notes = []
    if drifting := means.total("drifting"):
        notes.append(drift_note(drifting, means.total("runs")))
    if cycling := means.total("cycling"):
        notes.append(f"{cycling:,} cycling runs have no limit, and are left out.")
    if failed := means.total("failed"):
        notes.append(f"{failed:,} runs failed in RK4, and are left out. Lower flow.dt.")
    frame = means.frame()
    if of == "vertex":
        frame["heavy_tail"] = frame.pop("occupation_heavy_tail")  # as the reference names it
    columns = partial(_columns, means.names)
    table = Table.of_points(sweep, frame, columns, notes + sweep_notes(sweep))
    private = [name for name in (f"_{each}_varies" for each in means.names) if name in frame]
    return replace(table, private=private)


def _columns(names: list[str], frame: pd.DataFrame) -> list[Column]:
    columns = []
    for number, name in _NAMES.items():
        if name in frame and name not in names:
            columns.append(key_column(frame[number]))
            if (frame[name].astype(str) != frame[number].astype(str)).any():
                columns.append(key_column(frame[name], "name"))
    for name in names:
        if f"_{name}_varies" not in frame:
            columns += share_columns(frame, name)
            continue
        errors = frame[f"{name}_se"].where(frame[f"_{name}_varies"])  # ± 0 would claim certainty
        is_count = errors.isna().all() and (frame[name] % 1 == 0).all()
        means = [mean_cell(*pair, 0 if is_count else 4) for pair in zip(frame[name], errors)]
        is_unsafe = frame["heavy_tail" if name == "occupation" else f"{name}_heavy_tail"]
        columns.append(marked_means(name, means, is_unsafe))
    return columns
