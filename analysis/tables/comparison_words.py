"""A comparison in words, effect sizes first."""

import math
from collections.abc import Mapping
from typing import Any

from ..summaries.samples import Sample


def summarise(row: Any, a: Sample, b: Sample, by: str) -> str:
    """`row` is a row of `compare`."""
    where = f"At {row.name_point}: " if by != "point" and len(a.sweep.points) > 1 else ""
    verb = "settles" if a.view.time == "settling" else "converges"
    if math.isnan(row.ks):
        sentences = [f"{a.description} and {b.description} have no times to compare."]
    elif row.paired and row.ks == 0 and not (row.timeouts_a or row.timeouts_b):
        sentences = [f"{a.description} and {b.description} have identical distributions of times."]
    else:
        sentences = [_times(row, a.description, b.description, verb), _test(row)]
    first, second = a.point.flow.tolerance, b.point.flow.tolerance
    if first != second and row.shared != "starts":  # with shared starts, that is the question
        sentences.insert(
            0,
            f"Not comparable: flow.tolerance is {first:g} and {second:g}, which alone changes the "
            "times. Run both at one tolerance.",
        )
    if row.paired:
        runs = row.count_a + row.failed_a
        sentences.append(
            f"Paired run by run, {row.labels_changed:,.0f} of {runs:,} labels changed."
        )
        if row.unpaired_runs:
            sentences.append(f"{row.unpaired_runs:,.0f} runs have no partner and are left out.")
    if by != "label":
        kind = "Label shares" if row.labels == "final" else "Shares of the stopping rule's labels"
        sentences.append(
            f"{kind} are {row.share_distance:.2%} apart in total variation "
            f"({_p(row.shares_p_holm)})."
        )
    if row.timeouts_a or row.timeouts_b:
        late = "never settle" if a.view.time == "settling" else "timed out"
        sentences.append(
            f"The point's {a.labels['timeout']:,} timeouts have no label, so this holds for runs "
            f"that converge by t = {a.point.flow.t_max:g}."
            if by == "label" and a.labels["timeout"]
            else f"{row.timeouts_a:,} and {row.timeouts_b:,} runs {late}, so times are known "
            f"only up to {row.censored_at:g}, and both distances are lower bounds."
        )
    if by != "label" and (row.failed_a or row.failed_b):
        sentences.append(f"{row.failed_a:,} and {row.failed_b:,} runs failed and have no time.")
    if a.point.flow.dt != b.point.flow.dt:
        sentences.append("The steps dt differ, which alone shifts times by up to one step.")
    return where + " ".join(sentences)


def difference(row: Mapping[str, float], kind: str) -> str:
    """a − b with its sign and interval, for sentences and tables alike."""
    value, low, high = _with_interval(row, kind)
    interval = "" if math.isnan(low + high) else f" (95%: {_signed(low)} to {_signed(high)})"
    return _signed(value) + interval


def p_text(value: float) -> str:
    return "<1e-12" if value < 1e-12 else f"{value:.2g}"


def _times(row: Any, a: str, b: str, verb: str) -> str:
    """A direction is stated only if the whole interval lies on that side of 0."""
    numbers, is_capped = row._asdict(), math.isnan(row.mean_difference)
    mean = "capped_mean" if is_capped else "mean"
    average = f"on average, capped at {row.censored_at:g}" if is_capped else "on average"
    _, low, high = _with_interval(numbers, mean)
    if low > 0 or high < 0:
        claim = f"{a} {verb} {'later' if low > 0 else 'sooner'} than {b} {average}."
    else:
        claim = f"These runs do not show whether {a} {verb} sooner or later than {b} {average}."
    amounts = f"The first minus the second is {difference(numbers, mean)} in the mean"
    if not math.isnan(row.median_difference):
        amounts += f", and {difference(numbers, 'median')} in the median"
    if (low > 0 > row.median_difference) or (high < 0 < row.median_difference):
        amounts += ", so the mean does not speak for a typical run"
    pairs = {"starts": "pairs from the same start", "graphs": "pairs on the same random graph"}
    return (
        f"{claim} {amounts}. The first was the slower in {row.chance_a_slower:.1%} of the "
        f"{pairs.get(row.shared, 'pairs of a run from each')} (ties count half)."
    )


def _with_interval(row: Mapping[str, float], kind: str) -> list[float]:
    return [row[f"{kind}_difference{end}"] for end in ("", "_low", "_high")]


def _signed(value: float) -> str:
    size = rounded(abs(value))
    return size if size == "0" else f"{'−' if value < 0 else '+'}{size}"


def rounded(value: float) -> str:
    return f"{round(value, 6) + 0.0:.3g}" if abs(value) < 100 else f"{value:,.0f}"


def _test(row: Any) -> str:
    test = "sign test" if row.paired else "KS test"
    distances = f"Wasserstein distance {rounded(row.wasserstein)}, KS distance {row.ks:.3f}"
    return f"{distances} ({test}: {_p(row.p_holm)})."


def _p(value: float) -> str:
    return f"Holm p = {p_text(value)}".replace("= <", "< ")
