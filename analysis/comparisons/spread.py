"""How times spread over more points than could be compared pair by pair."""

import numpy as np
import pandas as pd

from ..output.columns import Column, number_column
from ..output.render import filled
from ..output.table import Page, Style, Table
from ..store.load import parameter_frame
from ..store.sweep import Sweep
from ..store.where import spell
from ..summaries.census import has_codes, settings_among, structure_of
from ..summaries.counts import Counts
from ..summaries.view import CENSORED, View
from .sentences import in_a_sentence, rounded

# The columns that describe the points' medians, each with its quantile's level.
MEDIANS = {
    "least_median": 0,
    "lower_quartile": 0.25,
    "middle_median": 0.5,
    "upper_quartile": 0.75,
    "greatest_median": 1,
}
CORRELATED = ("edges", "triangles", "clique_number")
_COLUMNS = [
    *("points", "runs", *MEDIANS, "hidden_medians", "fastest", "slowest"),
    *(f"correlation_{name}" for name in CORRELATED),
]


def spread(counts: Counts, min_runs: int) -> tuple[pd.DataFrame, list[str]]:
    """The frame of how the points' median times spread, and the keys that name its rows.

    It has a row for each setting of a census, or else for each flow.t_max, which may hide medians.
    """
    counts.sweep.require_poolable()
    sweep = counts.sweep
    is_census = has_codes(counts.sweep)
    keys = [k for k in settings_among(sweep.varying) if is_census or k == "flow.t_max"]
    parameters = parameter_frame(sweep)[[*keys, "graph.code"] if is_census else keys]
    points = _medians(counts).join(parameters)
    points = points[(points["runs"] >= min_runs) & points["median"].notna()]
    rows = []
    settings = points.groupby(keys, sort=False, dropna=False) if keys else [((), points)]
    for values, group in settings:
        if len(group) > 1:
            rows.append(dict(zip(keys, values)) | _describe(group))
    return pd.DataFrame(rows, columns=[*keys, *_COLUMNS]), keys


def _medians(counts: Counts) -> pd.DataFrame:
    """The runs and the median time of each point. A median that censored runs hide is infinite."""
    groups = counts.summed()
    numbers, points = pd.factorize(groups["point"])
    pooled = counts.pooled(groups, numbers).set_axis(list(points))
    is_hidden = pooled["median_time"].isna() & (pooled["_censored"] > 0)
    medians = pooled["median_time"].round(9)  # so that rounding errors break no ties
    return pd.DataFrame({"runs": pooled["count"], "median": medians.mask(is_hidden, np.inf)})


def _describe(points: pd.DataFrame) -> dict[str, float | str]:
    """One row of the spread: the medians' quartiles and ends, and Spearman's correlations."""
    medians = points["median"]
    levels = np.quantile(medians, list(MEDIANS.values()), method="inverted_cdf")
    row = dict(zip(MEDIANS, np.where(np.isinf(levels), np.nan, levels).tolist()))
    row |= {"points": len(points), "runs": points["runs"].sum()}
    hidden = np.isinf(medians).sum()
    row["hidden_medians"] = hidden
    row["fastest"] = medians.idxmin() if hidden < len(points) else None
    row["slowest"] = None if hidden else medians.idxmax()
    if "graph.code" in points and medians.nunique() > 1:
        ranks = structure_of(points["graph.code"].tolist()).rank()
        for name in CORRELATED:
            if ranks[name].nunique() > 1:
                row[f"correlation_{name}"] = np.corrcoef(ranks[name], medians.rank())[0, 1]
    return row


class SpreadTable(Table):
    """The table of how median times vary over the points."""

    def page(self, style: Style) -> Page:
        """The page: a paragraph for each row in text, and otherwise the whole table."""
        if style.is_text:
            return Page(paragraphs=list(map(filled, self.frame["summary"])))
        return self.whole_page()


def spread_table(counts: Counts, min_runs: int) -> Table:
    """The spread of the points that have `min_runs` runs, with a `summary` of each row in words."""
    frame, keys = spread(counts, min_runs)
    summaries = []
    for row in frame.to_dict("records"):
        at = " ".join(f"{key}={spell(row[key])}" for key in keys if pd.notna(row[key]))
        summary = _summary(row, counts.sweep, counts.view)
        summaries.append(f"At {at}: {summary}" if at else summary)
    return SpreadTable(frame.assign(summary=summaries), _columns, keys)


def _columns(frame: pd.DataFrame) -> list[Column]:
    styles = {"points": ",", "runs": ",", **dict.fromkeys(MEDIANS, ".2f"), "hidden_medians": ","}
    styles |= {f"correlation_{name}": ".2f" for name in CORRELATED}
    return [
        number_column(name.replace("_", " "), frame[name], style)
        for name, style in styles.items()
        if frame[name].notna().any()
    ]


def _summary(row: dict, sweep: Sweep, view: View) -> str:
    """One row of the spread in words."""

    def time(name: str) -> str:
        return "an unknown time" if np.isnan(row[name]) else rounded(row[name])

    sentences = [
        f"Over {row['points']:,} points with {row['runs']:,} runs, the median {view.time_name} of "
        f"a point is typically {time('middle_median')}; the middle half of the points have "
        f"{time('lower_quartile')} to {time('upper_quartile')}."
    ]
    for end, name in (("fastest", "least_median"), ("slowest", "greatest_median")):
        if pd.notna(row[end]):
            point = in_a_sentence(view.names.points(sweep)[row[end]])
            sentences.append(f"The {end} seen is {point}, with {time(name)}.")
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
