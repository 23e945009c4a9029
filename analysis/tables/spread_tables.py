"""The spread of median times over many points, in words and as a table."""

import numpy as np
import pandas as pd

from ..store.sweep import Sweep
from ..store.where import spell
from ..summaries.counts import Counts
from ..summaries.spread import CORRELATED, MEDIANS, spread
from ..summaries.view import CENSORED, View
from .comparison_words import rounded
from .table import Column, Table, number_column


def spread_table(counts: Counts, min_runs: int) -> Table:
    frame, keys = spread(counts, min_runs)
    summaries = []
    for row in frame.to_dict("records"):
        at = " ".join(f"{key}={spell(row[key])}" for key in keys if pd.notna(row[key]))
        summary = _summary(row, counts.sweep, counts.view)
        summaries.append(f"At {at}: {summary}" if at else summary)
    return Table(frame.assign(summary=summaries), _columns, keys)


def _columns(frame: pd.DataFrame) -> list[Column]:
    styles = {"points": ",", "runs": ",", **dict.fromkeys(MEDIANS, ".2f"), "hidden_medians": ","}
    styles |= {f"correlation_{name}": ".2f" for name in CORRELATED}
    return [
        number_column(name.replace("_", " "), frame[name], style)
        for name, style in styles.items()
        if frame[name].notna().any()
    ]


def _summary(row: dict, sweep: Sweep, view: View) -> str:
    def time(name: str) -> str:
        return "an unknown time" if np.isnan(row[name]) else rounded(row[name])

    sentences = [
        f"Over {row['points']:,} points with {row['runs']:,} runs, the median {view.time_name} of "
        f"a point is typically {time('middle_median')}; the middle half of the points have "
        f"{time('lower_quartile')} to {time('upper_quartile')}."
    ]
    for end, name in (("fastest", "least_median"), ("slowest", "greatest_median")):
        if pd.notna(row[end]):
            sentences.append(f"The {end} seen is {sweep.describe(row[end])}, with {time(name)}.")
    if row["hidden_medians"]:
        late = CENSORED[view.time].noun
        sentences.append(
            f"At {row['hidden_medians']:,} points {late} hide the median; they count as slowest."
        )
    correlations = [
        f"{row['correlation_' + name]:+.2f} with {name.replace('_', ' ')}"
        for name in CORRELATED
        if pd.notna(row[f"correlation_{name}"])
    ]
    if correlations:
        sentences.append(f"Its rank correlation is {', '.join(correlations)}.")
    sentences.append("Sampling noise is part of this spread, and exaggerates its ends.")
    return " ".join(sentences)
