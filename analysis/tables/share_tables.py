"""The table by point and label as the commands print it: rounded, and summarised if it is long."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd

from ..output.columns import (
    Column,
    key_column,
    number_column,
    share_columns,
    text_column,
    time_columns,
)
from ..output.table import MORE_ROWS, MOST_ROWS, Advice, Page, Section, Style, Table
from ..statistics.intervals import share_interval
from ..store.sweep import Folder, Points, Sweep
from ..summaries.census import Census, has_codes, naming_keys
from ..summaries.counts import QUANTILES, Counts
from ..summaries.shares import share_frame
from ..summaries.view import UNLABELLED, View
from ..typesetting import shortened
from .census_tables import census_sections
from .notes import pooling_note, table_notes, unseen_outcomes_notes
from .trap_tables import unasked_traps

_MORE_OF_A_CENSUS = Advice("curvflow table has more with --all, or --by core, graph or edges.")
_LABELS_SHOWN = 12  # of each point in a short table; the rarer ones share a row
_MOST_SETTINGS = 4  # of a census, for each to get a summary
_LONGEST_CELL = 48  # characters


@dataclass(frozen=True, kw_only=True)
class ShareTable(Table):
    """The table with a row for each point and label."""

    counts: Counts
    adds_traps: bool = False  # whether its text ends with the traps, where labels say little

    @classmethod
    def of(cls, counts: Counts) -> Self:
        """The table of these counts."""
        columns = partial(_columns, counts.view.noun)
        keys = ["point", *naming_keys(counts.sweep)]
        table = cls(share_frame(counts), columns, keys, table_notes(counts), counts=counts)
        return table.about(counts.sweep)

    def page(self, style: Style) -> Page:
        """The page. In a short one, rare labels share a row, and many points get a summary."""
        if not style.is_short or (style.is_text and self.frame.empty):
            return super().page(style)
        sections, notes = self._condensed(with_ids=style.is_text)
        if not style.is_text:
            return Page(sections, notes)
        if len(sections) > 1:
            notes.append(_MORE_OF_A_CENSUS)
        elif len(sections[0].columns[0].cells) < len(self.frame):
            notes.append(MORE_ROWS)
        return Page(sections, notes, unasked_traps(self.counts) if self.adds_traps else [])

    def _condensed(self, *, with_ids: bool) -> tuple[list[Section], list[str]]:
        """The sections and notes of a short page: the points if they fit, and else a summary."""
        points = self.frame.groupby("point", sort=False)
        fits = points.size().clip(upper=_LABELS_SHOWN + 1).cumsum() <= MOST_ROWS
        if fits.all() or self.counts.sweep.empty_points:
            shown = [self._folded(rows) for _, rows in islice(points, fits.sum())]
            folded = replace(self, frame=pd.concat(shown or [self.frame]))
            notes = [] if fits.all() else [_not_pooled(self.counts.sweep)]
            sections = [Section("", _shortened(folded.laid_out(with_ids=with_ids)))]
            return sections, [*notes, *self.notes]
        notes = [pooling_note(self.counts), *self.notes]
        if sections := self._census_summary():
            return sections, [*notes, *unseen_outcomes_notes(self.counts, points["count"].sum())]
        return [Section("", _shortened(self._summary()))], notes

    def _census_summary(self) -> list[Section]:
        """The sections that summarise a census with a few settings; none for any other sweep."""
        is_by_label = self.counts.view.noun == "label" and "support" not in self.frame
        if not (is_by_label and has_codes(self.counts.sweep)):
            return []
        parts = list(islice(Census(self.counts, self.frame).each_setting(), _MOST_SETTINGS + 1))
        if len(parts) > _MOST_SETTINGS:
            return []
        sections = []
        for part in parts:
            if setting := [key_column(part.rows[key][:1]) for key in part.settings]:
                sections.append(Section("With this setting", setting))
            sections += census_sections(part)
        return sections

    def _folded(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One point's rows, with its rare labels pooled into one row."""
        noun = self.counts.view.noun
        is_rare = _is_rare(rows[noun])
        if not is_rare.any():
            return rows
        rare = rows[is_rare]
        total = rows["count"].sum()
        [pooled] = self.counts.pooled(rare, np.zeros(len(rare), int)).to_dict("records")
        low, high = share_interval(pooled["count"], total)
        pooled |= {"share": pooled["count"] / total, "share_low": low, "share_high": high}
        pooled |= {noun: f"({len(rare):,} others)"}
        pooled |= {name: np.nan for name in rows if name.startswith("support")}
        return pd.concat([rows[~is_rare], rare[:1].assign(**pooled)]).sort_index()

    def _summary(self) -> list[Column]:
        """The columns of a table with a row for each label, over all points."""
        rows = self.frame
        noun = self.counts.view.noun
        sizes = rows.groupby(noun)["count"].sum().sort_values(ascending=False, kind="stable")
        ranked = pd.Series(sorted(sizes.index, key=UNLABELLED.__contains__), name=noun)
        is_rare = _is_rare(ranked)
        numbers, names = pd.factorize(ranked.mask(is_rare, f"({is_rare.sum():,} others)"))
        classes = numbers[pd.Index(ranked).get_indexer(rows[noun])]
        pooled = self.counts.pooled(rows, classes)
        points = rows["point"].where(rows["count"] > 0).groupby(classes).nunique()
        return [
            key_column(pd.Series(names, name=noun)),
            number_column("points with it", points),
            number_column("count", pooled["count"]),
            number_column("share of all runs", pooled["count"] / sizes.sum(), ".2%"),
            *([number_column("drifting", pooled["drifting"])] if noun == "trap" else []),
            # Points may differ in their laws, or share their starts, so there is no interval.
            *(time_columns(pooled, [name])[0] for name in ("median_time", "max_time")),
        ]


def _not_pooled(sweep: Sweep) -> str:
    """The note on why an unfinished sweep shows its first points, and no summary."""
    return (
        f"These are the first points. {sweep.empty_points:,} of the {len(sweep.points):,} have no "
        "runs yet, so they are not pooled."
    )


def label_table(folder: Folder, points: Points = None) -> ShareTable:
    """The table that follows a command that has added to a folder."""
    sweep = Sweep.open(folder, points=points)
    table = ShareTable.of(Counts.of(sweep, View.of(sweep)))
    return replace(table, adds_traps=True, attrs={"by": "label", "time": "convergence"})


def _columns(noun: str, frame: pd.DataFrame) -> list[Column]:
    columns = [key_column(frame[noun])]
    if "support" in frame:
        columns.append(key_column(frame.get("support_names", frame["support"]), "support"))
    columns += [number_column("count", frame["count"]), *share_columns(frame)]
    if noun == "trap":
        columns.append(number_column("drifting", frame["drifting"]))
    if frame["labels"].nunique() > 1:
        columns.append(text_column("labels", frame["labels"]))
    if frame["timeouts"][frame[noun] != "timeout"].any():
        columns.append(number_column("timeouts", frame["timeouts"]))
    return columns + time_columns(frame, ["mean_time", *QUANTILES])


def _is_rare(ranked: pd.Series) -> pd.Series:
    """Which labels share a row: none, or at least two. Timeouts and failures never do."""
    is_label = ~ranked.isin(UNLABELLED)
    return is_label & (is_label.cumsum() > _LABELS_SHOWN) & (is_label.sum() > _LABELS_SHOWN + 1)


def _shortened(columns: list[Column]) -> list[Column]:
    """The columns with their long cells cut. A cut code becomes plain text, so it is not drawn."""
    return [
        column._replace(cells=[shortened(cell, _LONGEST_CELL) for cell in column.cells])
        for column in columns
    ]
