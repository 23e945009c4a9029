"""The tables of `measure` and `check`."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ...engine.errors import counted
from ..output.columns import (
    INTERVAL,
    NOTHING,
    Column,
    key_column,
    marked_means,
    number_column,
    text_column,
)
from ..output.table import Advice, Page, Section, Style, Table
from ..statistics.intervals import runs_for_quantile, upper_bound
from ..statistics.running import LEAST_CHANGE
from ..store.load import with_parameters
from ..summaries.fixed_starts import fixed_points
from ..summaries.measures import MeasureSummary
from ..summaries.names import Names
from .notes import drift_note, sweep_notes

_MOST_LINES = 60
_MOST_LINES_OVER_TIME = 200
_FEW = 0.005  # of the runs; in about one in a thousand, an error passes for a change
_MORE = "Use --where, --all or --format csv."


@dataclass(frozen=True, kw_only=True)
class MeasureTable(Table):
    """The summary that `measure` prints."""

    summary: MeasureSummary

    @classmethod
    def of(cls, summary: MeasureSummary, names: Names) -> Self:
        """The table of a summary that has taken all its runs."""
        sweep = summary.sweep
        frame = with_parameters(summary.frame(), sweep, sweep.varying)
        notes = [*_against_notes(summary, frame, names), *_notes(summary, frame)]
        columns = partial(_columns, summary.measures.width > 1)
        table = cls(frame, columns, ["point", *sweep.varying], notes, names=names, summary=summary)
        return table.about(sweep)

    @property
    def is_over_time(self) -> bool:
        """Whether the runs were measured at several times."""
        return self.summary.times is not None and len(self.summary.times) > 1

    def page(self, style: Style) -> Page:
        """The page, which only text cuts short. Over time, text ends with what rose and fell."""
        if not style.is_text:
            return self.whole_page()
        if self.is_over_time and "correlation" not in self.frame:
            return self._page_over_time(is_short=style.is_short)
        if style.is_short and (left := len(self.frame) - _MOST_LINES) > 0:
            notes = [f"… and {left:,} more lines. {_MORE}", *self.notes]
            return replace(self.head(_MOST_LINES), notes=notes).whole_page()
        return self.whole_page()

    def _page_over_time(self, *, is_short: bool) -> Page:
        """The page with a line for each time, and then a table of changes over all of them."""
        time = self.frame["t"].max()
        last = self.frame[self.frame["t"] == time]
        sections = []
        notes = list(self.notes)
        if is_short and len(self.frame) > _MOST_LINES_OVER_TIME:
            notes.append(Advice(f"--all adds {len(self.frame):,} lines for single times."))
        else:
            sections.append(Section("", self.laid_out()))
        if is_short and len(last) > _MOST_LINES:
            points = counted(last["point"].nunique(), "point")
            title = f"Over all these times, with {points} pooled:"
            sections.append(Section(title, _pooled_columns(last)))
        else:
            overall = Table(last, partial(_overall_columns, time), self.keys)
            sections.append(Section("Over all these times:", overall.laid_out()))
        return Page(sections, notes)


def _rounded_column(title: str, values: pd.Series, sizes: pd.Series) -> Column:
    return Column(title, list(map(_rounded, values, sizes)))


def _rounded(value: float, size: float, decimals: int = 4) -> str:
    """A value with so many decimals, or in units of a power of ten if its size needs one."""
    if math.isnan(value):
        return NOTHING
    if math.isinf(value):
        return f"{value}".replace("inf", "∞")
    # Adding 0 turns −0 into 0.
    if not size or 0.1 <= size < 1e9:
        return f"{round(value, decimals) + 0:.{decimals}f}"
    exponent = max(-307, math.floor(math.log10(size)))  # a lower power of ten would lose digits
    return f"{round(value / 10.0**exponent, 4) + 0:.4f}e{exponent}"


def mean_columns(frame: pd.DataFrame, title: str = "mean") -> list[Column]:
    """A mean and its interval, from the columns of a `MeasureSummary`."""
    # Each measure gets the decimals that give its narrowest interval two digits.
    widths = (frame["mean_high"] - frame["mean_low"]).where(frame["_varies"]).astype(float)
    least = widths.groupby(frame.get("measure", np.zeros(len(frame)))).transform("min")
    decimals = np.ceil(1 - np.log10(least.fillna(0).clip(1e-3, 10))).astype(int)
    mean, low, high = (
        list(map(_rounded, frame[name], frame["_size"], decimals))
        for name in ("mean", "mean_low", "mean_high")
    )
    # Where all runs agree, an interval of no width would claim that no other run could differ.
    ends = zip(low, high, frame["_varies"] & frame["mean_low"].notna())
    intervals = [f"{low} – {high}" if varies else NOTHING for low, high, varies in ends]
    is_marked = frame["heavy_tail"] & frame["_varies"]
    return [marked_means(title, mean, is_marked), Column(INTERVAL, intervals)]


def _naming_columns(frame: pd.DataFrame) -> list[Column]:
    labels = [key_column(frame["label"])] if "label" in frame else []
    return [*labels, key_column(frame["measure"])]


def _columns(is_over_time: bool, frame: pd.DataFrame) -> list[Column]:
    columns = _naming_columns(frame)
    spread = {name: name for name in ("min", "median", "max")}
    if "t" in frame:
        columns.append(Column("t", list(map(_time, frame["t"])), is_key=True))
    if is_over_time:
        spread = {"10%": "p10", "median": "median", "90%": "p90"}
    columns += [number_column("count", frame["count"]), *mean_columns(frame)]
    if "correlation" in frame:
        return columns + _correlation_columns(frame)
    for title, name in spread.items():
        is_shown = ~frame["_is_share"]  # of True and False, the mean says everything
        if "%" in title:
            is_shown &= frame["measured"] >= runs_for_quantile(0.9)
        column = _rounded_column(title, frame[name].where(is_shown), frame["_size"])
        columns.append(column._replace(name=name, spare=1 if name == "median" else 3))
    if is_over_time:
        columns += [number_column(name, frame[name], ".1%") for name in ("rose", "fell")]
    return columns


def _correlation_columns(frame: pd.DataFrame) -> list[Column]:
    value, low, high = (
        number_column("", frame[f"correlation{end}"].round(3) + 0, ".3f").cells
        for end in ("", "_low", "_high")
    )
    intervals = [NOTHING if NOTHING in ends else " – ".join(ends) for ends in zip(low, high)]
    marked = marked_means("correlation", value, frame["correlation_heavy_tail"])
    return [marked, Column(INTERVAL, intervals)]


def _overall_columns(time: float, last: pd.DataFrame) -> list[Column]:
    """The columns of "Over all these times", from the rows of the last time."""
    counts = _changed_runs(last)
    return [
        *_naming_columns(last),
        number_column("runs", last["_watched"]),
        *mean_columns(last, f"mean at t = {_time(time)}"),
        *(number_column(name.replace("_", " "), own) for name, own in counts.items()),
    ]


def _pooled_columns(last: pd.DataFrame) -> list[Column]:
    """The changes over all times with the points pooled, from the rows of the last time."""
    counts = _changed_runs(last)
    measures = last["measure"]
    sums = counts.assign(runs=last["_watched"]).groupby(measures, sort=False).sum()
    columns = [text_column("measure", sums.index), number_column("runs", sums["runs"])]
    for name, own in counts.items():
        points = last["point"].where(own > 0).groupby(measures, sort=False).nunique()
        columns.append(number_column(str(name).replace("_", " "), sums[name]))
        columns.append(number_column("at points", points))
    return columns


def _changed_runs(last: pd.DataFrame) -> pd.DataFrame:
    """How many runs ever rose and ever fell, from the shares in the rows of the last time."""
    shares = last[["ever_rose", "ever_fell"]].fillna(0)
    return shares.mul(last["_watched"], axis=0).round().astype(int)


def _time(time: float) -> str:
    return f"{time:.3g}" if time < 100 else f"{time:,.0f}"


def _against_notes(summary: MeasureSummary, frame: pd.DataFrame, names: Names) -> list[str]:
    """The note on what the correlation is of, and on the runs that have none."""
    if not (against := summary.measures.against):
        return []
    note = f"Spearman's correlation with {names.of(against)}"
    of = summary.kinds.get(against, "run")
    if of == "run":
        note += ", over the runs."
    else:
        note += f", over each run's {'vertices' if of == 'vertex' else 'edges'}; the runs' mean."
    has_one = frame["correlation"].notna()
    if lacking := (frame["count"] - frame["correlated"])[has_one].to_numpy().max(initial=0):
        cause = "a value is missing" if of == "run" else "a value is missing, or all are equal"
        note += f" A row leaves out up to {counted(lacking, 'run')}, in which {cause}."
    if not has_one.all():
        note += f" {NOTHING} means that a measure does not vary."
    return [note]


def _notes(summary: MeasureSummary, frame: pd.DataFrame) -> list[str]:
    sweep = summary.sweep
    measures = summary.measures
    notes = []
    final = [name for name in measures.of_final_states if not measures.named[name].own]
    if any(name.endswith("curvature") for name in final):
        notes.append("Curvature is that of the final state, in which a dead rate is no edge.")
    if summary.times is None and (drifting := int(summary.fates.get("drifting", 0))):
        if any(asked.time is None for asked in measures.named.values()):
            notes.append(drift_note(drifting, sweep.runs))
    elif summary.times is not None and len(summary.times) > 1 and not measures.against:
        parts = " at some vertex or edge" if {*summary.kinds.values()} - {"run"} else ""
        notes.append(
            f"A value{parts} rose or fell if it moved by over {LEAST_CHANGE:.1%} of its scale."
        )
        if (frame["measure"] == "speed").any():
            notes.append("The scale of speed is 1. The figure and the CSV resolve lower speeds.")
        notes += _monotone_notes(summary, frame[frame["t"] == summary.times[-1]])
    return notes + sweep_notes(sweep)


def _monotone_notes(summary: MeasureSummary, last: pd.DataFrame) -> list[str]:
    """The notes on measures that moved one way only, or the other way in suspiciously few runs."""
    sums = _changed_runs(last).assign(runs=last["_watched"]).groupby(last["measure"], sort=False)
    notes = []
    is_precise = {*summary.sweep.parameters["flow.method"]} == {"precise"}
    for name, (rose, fell, runs) in sums.sum().iterrows():
        if runs and bool(rose) != bool(fell):
            unseen = "fell" if rose else "rose"
            note = f"{name} never {unseen} in these {runs:,} runs, at these times."
            # Runs of different points are no sample of one law.
            if len(summary.sweep.points) == 1 and not fixed_points(summary.sweep):
                note += f" The chance that a run does is below {upper_bound(0, runs):.2g} (95%)."
            notes.append(note)
        elif 0 < min(rose, fell) < _FEW * runs and not is_precise:
            notes.append(
                f"{name} {'rose' if rose < fell else 'fell'} in so few runs that it may be "
                "numerical error. Test that on a sweep with flow.method=precise."
            )
    return notes


def check_table(outcome: pd.DataFrame) -> Table:
    """The table of the tallies that `check` returns, with a row for each conjecture."""
    return Table(outcome, _check_columns)


def _check_columns(frame: pd.DataFrame) -> list[Column]:
    counts = {
        "tested": 0,
        "vacuous": 0,
        "candidates": 1,
        "cleared": 2,
        "undecided": 0,
        "confirmed": 0,
    }
    columns = [
        text_column("conjecture", frame["conjecture"]),
        *(
            number_column(name, frame[name], ",.0f")._replace(spare=spare)
            for name, spare in counts.items()
        ),
        number_column("violation rate below (95%)", frame["upper_bound"], ".2g"),
    ]
    if frame["note"].notna().any():
        columns.append(text_column("note", frame["note"].fillna("")))
    return columns
