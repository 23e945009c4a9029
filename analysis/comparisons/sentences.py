"""A comparison in words. "Sooner" and "later" come from its verdict, and from nothing else."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ...engine.errors import counted, quoted
from ..output.columns import NOTHING, number_cell
from ..summaries.comparison import ALIKE, LEVEL, are_within_a_step, have_other_horizons, looseness
from ..summaries.samples import CHANGED_TIME, Sample
from ..summaries.view import MANY

_PAIRS = {"starts": "pairs from the same start", "graphs": "pairs on the same random graph"}
TIME_CHANGES = f"A time counts as changed if it differs by over {CHANGED_TIME:.0%}."


def summarise(row: Any, a: Sample, b: Sample, by: str) -> str:
    """The paragraph that says how two sides differ, from their row of `compare`."""
    sentences = [f"At {row.name_point}:"] if by != "point" and len(a.sweep.points) > 1 else []
    if caution := unfairness(row, a, b):
        sentences.append(caution)
    sentences += _times(row, a, b)
    if by != "label":
        sentences += _shares(row)
    return " ".join(sentences + _left_out(row, a, b, by) + remarks(row, a, b))


def in_a_sentence(name: str) -> str:
    """A side's name, in brackets if it has several parts."""
    return f"({name})" if ", " in name else name


def chance_sentence(row: Any, chance: float, less: str, more: str) -> list[str]:
    """The sentences on how often the first side's run is the `less` or the `more` of a pair.

    `chance` is that of its being the `more`. They speak of whichever is the commoner.
    """
    if row._is_fixed:
        return []
    is_less = chance < 0.5
    share = number_cell(1 - chance if is_less else chance, ".1%")
    pairs = _PAIRS.get(row.shared, "pairs of runs")
    interval = chance_range(row, is_reversed=is_less)
    side = "It" if row.verdict else "The former"
    sentences = [
        f"{side} is the {less if is_less else more} in {share} of {pairs} (95% interval: "
        f"{interval}; ties count half)."
    ]
    if not row.verdict and not row.chance_low <= 0.5 <= row.chance_high:
        sentences.append("Among so many comparisons, that may be chance.")
    return sentences


def unfairness(row: Any, a: Sample, b: Sample) -> str | None:
    """A caution if the sides' settings alone would make their times differ, and else None."""
    first, second = a.point.flow, b.point.flow
    if have_other_horizons(a, b):
        cause = (
            f"flow.horizon is {quoted(first.horizon)} and {quoted(second.horizon)}, and a settling "
            "time depends on it. Run both with one horizon, or compare convergence times."
        )
    elif are_within_a_step(a, b):
        cause = (
            f"flow.dt is {quoted(first.dt)} and {quoted(second.dt)}, and the median times are "
            "within one step, so rounding could decide."
        )
    elif 1 / ALIKE <= looseness(a, b) <= ALIKE:
        return None
    elif first.tolerance == second.tolerance:
        cause = "flow.relative=false makes the rule looser for a lazy walk. Leave that key out."
    else:
        cause = (
            f"flow.tolerance is {quoted(first.tolerance)} and {quoted(second.tolerance)}, which "
            "alone changes the times. Run both at one tolerance."
        )
    opening = "The effect may be understated" if row.verdict else "Not comparable"
    return f"{opening}: {cause}"


def means_oppose_ranks(row: Any) -> bool:
    """Whether the true means and the ranks point opposite ways, at least one of them clearly."""
    mean, low, high = ends(row, "mean_difference")
    is_clear = row.verdict is not None or (low * high > 0 and not row.heavy_tail)
    return is_clear and mean * (row.chance_a_slower - 0.5) < 0


def _times(row: Any, a: Sample, b: Sample) -> list[str]:
    """The sentences on the times: the verdict, the medians, and the chance to be slower."""
    first = in_a_sentence(a.description)
    second = in_a_sentence(b.description)
    if math.isnan(row.ks):
        return [f"{first} and {second} have no times to compare."]
    if row.paired and row.ks == 0 and not (row.timeouts_a or row.timeouts_b):
        return [f"{first} and {second} have identical distributions of times."]
    verb = "settles" if a.view.time == "settling" else "converges"
    if row.verdict:
        claim = f"{first} {verb} {row.verdict} than {second}"
    elif unfairness(row, a, b):
        return [f"So there is no verdict on the times of {first} and {second}."]
    else:
        claim = f"These runs do not show which of {first} and {second} {verb} faster"
    if not math.isnan(row.median_a + row.median_b):
        claim += f": the median times are {rounded(row.median_a)} and {rounded(row.median_b)}"
    sentences = [f"{claim}.", *chance_sentence(row, row.chance_a_slower, "faster", "slower")]
    if means_oppose_ranks(row):
        sentences.append("The means point the opposite way, through a few very slow runs.")
    return sentences


def share_tests(row: Any) -> dict[str, float]:
    """The adjusted p-value for each kind of share that was tested."""
    noun = {"final": "labels", "rule": "the stopping rule's labels", "trap": "traps"}[row.labels]
    more = {"traps": row.trap_shares_p_holm, "fates": row.fate_shares_p_holm}
    return {noun: row.shares_p_holm} | {name: p for name, p in more.items() if not math.isnan(p)}


def changes(row: Any) -> dict[str, Any]:
    """How many runs changed in each respect. All but the first are shown only between methods."""
    found = {"traps" if row.labels == "trap" else "labels": row.labels_changed}
    if not pd.isna(row.fates_changed):
        found |= {name: getattr(row, f"{name}_changed") for name in ("traps", "fates", "times")}
    return found


def _shares(row: Any) -> list[str]:
    """The sentences on which shares differ, and on how many paired runs changed."""
    tests = share_tests(row)
    sentences = [
        f"The shares of {noun} differ" + ("." if row._is_fixed else f" ({p_phrase(p)}).")
        for noun, p in tests.items()
        if p < LEVEL
    ]
    if alike := [noun for noun, p in tests.items() if not p < LEVEL]:
        sentences.append(f"No difference shows in the shares of {_listed(alike, 'or')}.")
    if not row.paired:
        return sentences
    runs = row.count_a + row.failed_a
    (noun, count), *others = changes(row).items()
    counts = [f"{count:,} of {runs:,} {noun}"]
    counts += [counted(count, noun.removesuffix("s")) for noun, count in others]
    sentences.append(f"Paired run by run, {_listed(counts, 'and')} changed.")
    if others:
        sentences.append(TIME_CHANGES)
    if row.unpaired_runs:
        sentences.append(f"{row.unpaired_runs:,} runs have no partner and are left out.")
    return sentences


def _listed(items: Iterable[str], word: str) -> str:
    """The items joined by commas, with `word` before the last."""
    *others, last = items
    return f"{', '.join(others)} {word} {last}" if others else last


def _left_out(row: Any, a: Sample, b: Sample, by: str) -> list[str]:
    """The sentences on runs without a time: those that timed out, cycle, drift or failed."""
    sentences = []
    if by == "label" and a.labels["timeout"]:
        sentences.append(
            f"The point's {a.labels['timeout']:,} timeouts have no label, so this holds for runs "
            f"that converge by t = {row.censored_at:,.10g}."
        )
    elif row.timeouts_a or row.timeouts_b:
        runs = f"{row.timeouts_a:,} and {row.timeouts_b:,} runs"
        late = "cycle or timed out" if a.view.time == "convergence" else "drift or cycle"
        sentences.append(f"{runs} {late}, and count as slowest.")
    if by != "label" and (row.failed_a or row.failed_b):
        sentences.append(f"{row.failed_a:,} and {row.failed_b:,} runs failed and have no time.")
    return sentences


def remarks(row: Any, a: Sample, b: Sample) -> list[str]:
    """What limits the meaning of the numbers, in words that suit a paragraph and a table alike."""
    sentences = []
    is_of_rule = a.view.time == "convergence"
    # Only pairs of two such runs tie, so a few change nothing.
    if row.ks >= 0 and row.censored_at > 0 and all(s.bounds.size > MANY * s.size for s in (a, b)):
        sentences.append(
            f"Times beyond {row.censored_at:,.0f} count as ties, which draws chances towards 50%."
        )
    if row.verdict and is_of_rule and a.point.flow.dt != b.point.flow.dt:
        sentences.append("The steps dt differ, which alone shifts most times by up to one step.")
    if is_of_rule and any(side.drifting > MANY * side.labels.total() for side in (a, b)):
        sentences.append("Many runs drift, so the stopping rule fires before they rest.")
    return sentences


def details(row: Any) -> str:
    """The sentences that --all adds to the summary: differences, distances and their tests."""
    sentences = []
    if not math.isnan(row.ks):
        ratio, interval = ratio_cells(row)
        if ratio != NOTHING:
            interval = "" if interval == NOTHING else f" (95%: {interval})"
            sentences.append(f"The ratio of the medians is {ratio}{interval}.")
        elif interval != NOTHING:
            sentences.append(f"The ratio of the medians is {interval} (95%).")
        if mean_name(row) == "mean_difference":
            mean = "the mean"
        else:
            mean = f"the mean of times cut off at {row.censored_at:g}"
        amounts = f"The first minus the second is {difference(row, mean_name(row))} in {mean}"
        if not math.isnan(row.median_difference):
            amounts += f", and {difference(row, 'median_difference')} in the median"
        sentences.append(f"{amounts}.")
        if row.heavy_tail:
            sentences.append("The mean's interval is unsafe here; go by the median.")
        if row.paired:
            sentences.append(f"The sign test gives {p_phrase(row.p_holm)}.")
        test = "" if row.paired else f" (KS test: {p_phrase(row.p_holm)})"
        sentences.append(
            f"The Wasserstein distance is {rounded(row.wasserstein)} and the KS distance "
            f"{row.ks:.3f}{test}; "
            f"independent samples of one law would be about {rounded(row._wasserstein)} and "
            f"{row._ks:.3f} apart."
        )
    if not math.isnan(row.share_distance):
        sentences.append(
            f"The shares are {row.share_distance:.2%} apart in total variation, against about "
            f"{row._share_distance:.2%} for one law."
        )
    return " ".join(sentences)


def mean_name(row: Any) -> str:
    """The column with the row's difference of means: that of capped times, if runs are censored."""
    return "capped_mean_difference" if math.isnan(row.mean_difference) else "mean_difference"


def ends(row: Any, name: str) -> list[float]:
    """A row's number with the ends of its interval: `name`, `name_low` and `name_high`."""
    return [getattr(row, name + end) for end in ("", "_low", "_high")]


def chance_range(row: Any, *, is_reversed: bool = False) -> str:
    """The interval of the row's chance in percent, or if `is_reversed` that of its opposite.

    It has enough decimals to show on which side of a half each end lies.
    """
    if row._is_fixed or math.isnan(row.chance_low):
        return NOTHING
    low = 1 - row.chance_high if is_reversed else row.chance_low
    high = 1 - row.chance_low if is_reversed else row.chance_high
    # An end that is exactly a half needs no decimals to show it.
    nearest = min(high - low, abs(low - 0.5) or 1, abs(high - 0.5) or 1)
    decimals = min(4, max(1, math.ceil(-math.log10(100 * nearest))))
    return " to ".join(number_cell(end, f".{decimals}%") for end in (low, high))


def ratio_cells(row: Any) -> tuple[str, str]:
    """The ratio of the medians, and its interval, which may have one end only."""
    ratio, low, high = ends(row, "median_ratio")
    interval = NOTHING
    if row._is_fixed:
        low = high = math.nan
    if low >= 0 and high >= 0:
        interval = f"{rounded(low)} to {rounded(high)}"
    elif low > 0:
        interval = f"at least {rounded(low)}"
    elif high >= 0:
        interval = f"at most {rounded(high)}"
    return NOTHING if math.isnan(ratio) else rounded(ratio), interval


def difference(row: Any, name: str) -> str:
    """a − b with its sign and interval, for sentences and tables alike."""
    value, low, high = ends(row, name)
    if math.isnan(value):
        return NOTHING
    interval = (
        ""
        if math.isnan(low + high) or row._is_fixed
        else f" (95%: {signed(low)} to {signed(high)})"
    )
    return signed(value) + interval


def p_text(value: float) -> str:
    """A p-value with two significant digits, or a bound if it is tiny."""
    if math.isnan(value):
        return NOTHING
    return "<1e-12" if value < 1e-12 else f"{value:.2g}"


def p_phrase(value: float) -> str:
    """A p-value for a sentence, such as "p = 0.03" or "p < 1e-12"."""
    return f"p = {p_text(value)}".replace("= <", "< ")


def signed(value: float) -> str:
    """A rounded number with its sign, unless it rounds to 0."""
    size = rounded(abs(value))
    if size == "0":
        return size
    sign = "−" if value < 0 else "+"
    return sign + size


def rounded(value: float) -> str:
    """A number with three significant digits, or as a whole number from 100 on."""
    return f"{round(value, 6) + 0.0:.3g}" if abs(value) < 100 else f"{value:,.0f}"
