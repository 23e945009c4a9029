"""`compare`: from folders to the table that is asked for."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, get_args

import pandas as pd

from ...engine.errors import InputError, require_number
from ..all_cores import on_all_cores
from ..batches import ProgressCallback, Work
from ..output.choosing import parse_columns
from ..output.table import Table
from ..store.sweep import Folders, Points, Sweep
from ..store.where import Where
from ..summaries.comparison import MAX_PAIRS, pairs_of
from ..summaries.counts import Counts
from ..summaries.names import GivenNames, Names
from ..summaries.values import Value
from ..summaries.view import HOW_TO_ADD_FINAL_STATES, Labels, Time, View, for_traps
from ..tables.notes import sweep_notes
from .pairs import PairTable
from .spread import spread_table
from .trends import trend_table
from .values import value_table

log = logging.getLogger("curvflow")

Sides = Literal["label", "trap", "point", "folder", "spread"]


def compare(
    *folders: Folders,
    by: Sides | None = None,
    value: Value | None = None,
    trend: str | None = None,
    points: Points = None,
    where: Where = None,
    min_runs: int = 1,
    labels: Labels = "final",
    time: Time = "convergence",
    columns: str | Iterable[str] | None = None,
    names: GivenNames = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Compare times and the shares of labels or traps, or any other value, pair by pair.

    Censored runs count as slowest. Points that share their starts or their random graphs are
    compared run by run.

    The manual explains [verdicts](statistics.md#what-a-verdict-means), and when there is none.

    Args:
        *folders: Sweeps, pooled by point unless they are the sides.
        by: Each "label" or "trap" with the others of its point, each "point" with the others, or
            each "folder" with others that have its point. "spread" makes no pairs, and describes
            how median times vary over the points. By default: points if there are several, else
            folders, else labels; the spread if the points would make more than 10,000 pairs.
        value: What is compared in place of times: a measure of a run, "share:NAME", or your own
            function of a `Run`, as for `table`.
        trend: A swept key. Only points that are neighbours along it are compared, for each setting
            of the other keys.
        points: Only the points with these ids.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.
        min_runs: Sides with fewer runs are left out.
        labels: Of the "final" state, or of the stopping "rule"; two sides never differ in this.
            With "trap", the shares and `labels_changed` are those of traps.
        time: "convergence" or "settling".
        columns: Only these columns, in this order.
        names: Your own names for keys, values, labels and folders, such as {"results/a": "karate"}.
        progress: While traps are found or many pairs compared, it gets a stage's name, how many
            are done, and their total.

    Returns:
        A row for each pair, or for each setting of a spread. `summary` says it in words.

    Raises:
        InputError: A folder is no sweep, no point fits, or there are more than 10,000 pairs.

    Columns:
        - `a` and `b` are the two sides' labels, ids or folders. `name_a`, `name_b` and `name_point`
          say so in words, and `count_a` and `count_b` how many times each side has.
        - `chance_a_slower` is P(a > b) + P(a = b) / 2. `chance_low` and `chance_high` are the ends
          of its 95% interval, and `chance_p_holm` is the p-value for its being a half, adjusted
          for all pairs by Holm's method. Both are Brunner and Munzel's, made safer for small or
          tied samples.
        - `verdict` is `sooner` or `later`, for a against b, if that p-value is below 0.05.
          Otherwise it is null, which does not show that the sides are alike.
        - `median_ratio` is `median_a` over `median_b`. `median_ratio_low` and `median_ratio_high`
          come from the medians' exact intervals. An end that the runs can't give is null.
        - `median_difference`, with `…_low` and `…_high`, is a − b. It comes from a 97.5% interval
          for each median, so it covers at least 95%.
        - `mean_difference`, with `…_low` and `…_high`, has Welch's 95% interval. Don't trust that
          where `heavy_tail` is true. No interval is adjusted for the number of pairs.
        - `wasserstein` and `ks` are two distances between the distributions of times.
        - `test` is Kolmogorov–Smirnov's, which ties make conservative. `p_value` is raw, and
          `p_holm` adjusted for all pairs by Holm's method.
        - `share_distance` is the total variation between the shares of labels. `shares_p_value` and
          `shares_p_holm` are from a permutation test of χ², which pools no labels.
        - `labels` is `final`, `rule` or `trap`. If one point or folder lacks final states, `final`
          becomes `rule` for all.

        Of more than 100 pairs, `shares_p_value` is known only to about 30%, unless more shuffles
        could change a finding, and `p_value` comes from the limit law if the sides' sizes differ.

        A spread has the quartiles and ends of the points' median times, and for a census their rank
        correlations with edges, triangles and clique number.

    Columns of a value:
        The sides, `paired`, `shared` and `summary` are as for times. `verdict` is `higher` or
        `lower`, from `chance_a_higher` with `chance_low`, `chance_high` and `chance_p_holm`.
        Values that agree to about five digits tie. `count_a` counts a's runs that have a value, and
        `missing_a` the others; `mean_a` and `median_a` describe them; and likewise for b.
        `mean_difference` has its interval and `heavy_tail`. A trend adds `setting`, `key_a`,
        `key_b` and `trend`. The value "time" has the columns of times, but these verdicts.

    Columns of a trend:
        - `setting` names the other keys' values. `key_a` and `key_b` are the key's own.
        - `exponent` is the slope of log median against log key from a to b, if the key is a
          positive number. `exponent_low` and `exponent_high` come from the ratio's interval.
        - `trend` speaks of the whole setting, if the key is a number. It is `grows` or `shrinks` if
          the first and the last point differ that way, or else some neighbours do; and `mixed` if
          pairs differ in both directions. That one more pair is allowed for in all verdicts.
        - `power_p_holm` is the p-value for one power of the key fitting all the medians. The test
          is χ², from least squares on the logarithms, with errors taken from the medians' exact
          intervals. It needs three medians whose intervals are closed, and leaves out others.
          Unless it rejects, `power`, `power_low` and `power_high` give the fitted exponent.
        - attrs["notes"] says all this in words.

    Censored runs:
        These are the cycling runs, and timeouts or with settling times the drifting runs. The label
        `cycling` has no times, and so is no side. `timeouts_a` and `timeouts_b` count them.
        They tie with each other, and with any time beyond `censored_at`.
        `mean_difference` is then null, and `capped_mean_difference` and the distances are those of
        times cut off there. A median that they hide is null. Between the stopping rule's labels,
        timeouts belong to neither side. Failed runs have no time: they are counted in `failed_a`
        and `failed_b`, and left out.

    Paired runs:
        Points that differ only in `flow.*` have the same start for each seed and run number, and
        points with one law of random graphs have the same graph. Then `paired` is true, and
        `shared` is `starts` or `graphs`. The sides are compared run by run on the runs that both
        have, and `unpaired_runs` counts the rest. `chance_a_slower` is then that within a pair,
        both tests of times are the sign test, the mean has a paired interval,
        the test of shares swaps the sides within pairs, and
        `labels_changed` counts the runs whose label differs. `times_changed` counts those whose
        times differ by more than 1%.

        If the sides have the same starts and differ in `flow.method`, `traps_changed` and
        `fates_changed` are counted too. `trap_shares_p_holm` and `fate_shares_p_holm` test their
        shares, and are adjusted together with those of the labels. They need final states.

    Examples:
        >>> from curvflow import analysis
        >>> pair = analysis.compare("results/wedge").iloc[0]
        >>> pair["a"], pair["verdict"], pair["b"]
        ('K5', 'later', 'K3')
    """
    own_names = Names(names)
    chosen = parse_columns(columns)
    sweep = Sweep.open(*folders, points=points, where=where)
    work = on_all_cores(progress)
    table = comparison(sweep, by, trend, labels, time, min_runs, work, value, own_names)
    return replace(table, chosen=chosen).to_frame()


def _sides_of(sweep: Sweep, by: Sides | None, trend: str | None) -> Sides:
    """What is compared, given what the user asks for."""
    if by not in (None, *get_args(Sides)):
        raise InputError(f"by is {by!r}; choose from {', '.join(get_args(Sides))}.")
    if trend is not None:
        if by not in (None, "point"):
            raise InputError(f"A trend compares points. Leave out --by {by}.")
        return "point"
    if by in (None, "point") and len(sweep.points) == 1 and len(sweep.manifests) > 1:
        return "folder"
    if by:
        return by
    pairs = math.comb(len(sweep.points), 2)
    if not pairs:
        return "label"
    return "point" if pairs <= MAX_PAIRS else "spread"


def comparison(
    sweep: Sweep,
    by: Sides | None,
    trend: str | None,
    labels: Labels,
    time: Time,
    min_runs: int,
    work: Work,
    value: Value | None,
    names: Names,
) -> Table:
    """The `Table` behind `compare`: of pairs, of a trend or of a spread. Cautions go to the log."""
    by = _sides_of(sweep, by, trend)
    require_number("min_runs", min_runs, 0)
    table: Table
    if by == "spread":
        if value not in (None, "time"):
            raise InputError(
                "A spread describes times alone. Choose points with --where, or list the value "
                "with curvflow table --by point --value."
            )
        table = spread_table(Counts.of(sweep, View.of(sweep, labels, time, names), work), min_runs)
        return replace(table, attrs={"by": by}, names=names)
    sides: str = by
    if by == "trap":  # traps are a kind of label
        sides = "label"
        labels = for_traps(labels)
    view = View.of(sweep, labels, time, names)
    if value is not None and value != "time":
        table = value_table(sweep, value, sides, trend, labels, names, min_runs, work)
    elif trend is None:
        pairs = pairs_of(sweep, sides, labels, time, min_runs, work=work, names=names)
        table = PairTable.of(pairs, sides, work)
    else:
        table = trend_table(sweep, trend, view, min_runs, work)
    if value == "time":
        frame = table.frame.assign(chance_a_higher=table.frame["chance_a_slower"])
        verdicts = [{"sooner": "lower", "later": "higher"}.get(each) for each in frame["verdict"]]
        table = replace(table, frame=frame.assign(verdict=pd.Series(verdicts, dtype=object)))
    for note in sweep_notes(sweep):
        log.warning("%s", note)
    if table.frame.empty:
        log.info("There is nothing to compare: no two %ss have runs to set side by side.", by)
    elif labels == "final" and (table.frame["labels"] == "rule").any():
        log.warning(
            "These are the stopping rule's labels: some runs have no final state. %s",
            HOW_TO_ADD_FINAL_STATES,
        )
    return replace(table, attrs={"by": by}, names=names)
