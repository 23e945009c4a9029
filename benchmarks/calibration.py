"""How often each interval misses, and each test errs, on samples of real runs: `make calibration`.

A large sweep stands in for the truth, and samples are drawn from it with replacement. Each function
here gives the share of its trials that went wrong, or that found a difference. The tests
run them with fewer trials. With the argument `values`, only the cases of values are run.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
from harness import scratch
from scipy import stats

from curvflow import analysis, sweeps
from curvflow.analysis.statistics import correlation, intervals, power_law, share_tests, two_sample
from curvflow.analysis.statistics.distribution import CensoredSamples, Distribution
from curvflow.analysis.statistics.running import RunningSummary
from curvflow.analysis.summaries.against import WithinRuns
from curvflow.analysis.summaries.comparison import LEVEL, compare_times
from curvflow.analysis.summaries.samples import Sample, cap
from curvflow.analysis.summaries.value_comparison import Side, compare_sides
from curvflow.analysis.summaries.view import View
from curvflow.engine.graphs.families import complete
from curvflow.engine.point import Point

Random = np.random.Generator
_KARATE = "graph=networkx graph.name=karate_club_graph runs=1000"
_TITLES = {
    "chance": "The interval of the chance to be slower",
    "median_ratio": "The interval of a ratio of medians",
    "median_difference": "The interval of a difference of medians",
    "mean_difference": "The interval of a difference of means, without a star",
    "fit": "The test that one power fits",
    "power": "The interval of that power",
    "KS": "The Kolmogorov–Smirnov test",
    "shares": "The test of shares",
    "sign": "The sign test",
    "paired shares": "The test of paired shares",
}


@dataclass(frozen=True)
class Runs:
    times: np.ndarray  # infinite if censored
    labels: np.ndarray
    horizon: float = math.inf  # censored times are beyond it

    @classmethod
    def stored(cls, folder: Path, time: str = "convergence", **where: object) -> "Runs":
        rows = analysis.load(folder, where=where or None)
        censored = ["cycling", "drifting"] if time == "settling" else ["cycling"]
        times = rows[f"{time}_time"].mask(rows["fate"].isin(censored))
        t_max = rows["flow.t_max"].iloc[0]
        end = rows["flow.horizon"].iloc[0] if time == "settling" or pd.isna(t_max) else t_max
        horizon = end if times.hasnans else math.inf
        return cls(times.fillna(np.inf).to_numpy(), rows["final_label"].to_numpy(str), horizon)

    def with_traps(self, folder: Path, **where: object) -> "Runs":
        """The same runs, labelled by their traps, of which many are rare."""
        found = sweeps.measure(folder, _trap, where=where or None, progress=False)
        return replace(self, labels=found["_trap"].to_numpy(str))

    def slower(self, factor: float) -> "Runs":
        return replace(self, times=self.times * factor)

    def take(self, runs: np.ndarray) -> "Runs":
        return replace(self, times=self.times[runs], labels=self.labels[runs])

    def draw(self, random: Random, size: int) -> "Runs":
        return self.take(random.integers(len(self.times), size=size))

    def cut_at(self, share: float) -> "Runs":
        """As if t_max had left this share of the runs censored."""
        end = np.quantile(self.times, 1 - share, method="lower")
        return replace(self, times=np.where(self.times > end, np.inf, self.times), horizon=end)

    def quantile(self, level: float) -> float:
        return np.quantile(self.times, level, method="inverted_cdf")

    def sample(self) -> Sample:
        is_known = np.isfinite(self.times)
        known = Distribution.of(self.times[is_known])
        bounds = Distribution.of(np.full((~is_known).sum(), self.horizon))
        view = View(frozenset())
        point = Point(complete(2))
        return Sample("", "", None, view, point, known, bounds, Counter(), 0)

    def capped(self, horizon: float) -> Distribution:
        return Distribution.of(cap(self.times, horizon))


def misses(low: float, truth: float, high: float) -> bool:
    """An end that is null leaves the interval open."""
    return bool(truth < low - 1e-9 or truth > high + 1e-9)


def share_misses(random: Random, trials: int, share: float, size: int) -> float:
    low, high = intervals.share_interval(random.binomial(size, share, trials), size)
    return np.mean((share < low) | (share > high))


def bound_misses(random: Random, trials: int, share: float, size: int) -> float:
    counts = random.binomial(size, share, trials)
    return np.mean([intervals.upper_bound(count, size) < share for count in counts])


def precision_misses(random: Random, trials: int, runs: Runs, precision: float) -> float:
    """Of the label whose interval misses most often."""
    shares = np.unique(runs.labels, return_counts=True)[1] / len(runs.labels)
    stops = intervals.checkpoints(intervals.runs_that_suffice(precision))
    missed = 0
    for _ in range(trials):
        counts = np.cumsum(random.multinomial(np.diff(stops, prepend=0), shares), axis=0)
        last = next((c for c in counts if intervals.is_precise(c[c > 0], precision)), counts[-1])
        low, high = intervals.share_interval(last, last.sum())
        missed += (shares < low) | (shares > high)
    return np.max(missed) / trials


def quantile_misses(random: Random, trials: int, runs: Runs, size: int, level: float) -> float:
    times = np.sort(runs.draw(random, trials * size).times.reshape(trials, size)).ravel()
    starts = np.arange(trials) * size
    ones = np.ones(len(times), int)
    samples = CensoredSamples(starts, np.minimum(times, runs.horizon), ones, np.isinf(times))
    low, high = samples.interval(level)
    truth = runs.quantile(level)
    return np.mean((truth < np.fmax(low.value, low.bound)) | (truth > high.value))


def band_misses(random: Random, trials: int, runs: Runs, size: int) -> float:
    """Anywhere along the curve."""
    every = Distribution.of(runs.times)
    truth = np.cumsum(every.counts) / every.size
    low, high = intervals.distribution_band(np.arange(size + 1), size)
    counts = (np.cumsum(random.multinomial(size, every.counts / every.size)) for _ in range(trials))
    return np.mean([((truth < low[each]) | (truth > high[each])).any() for each in counts])


def mean_marks(random: Random, trials: int, runs: Runs, size: int) -> tuple[float, float]:
    """The share of samples whose mean is unmarked and misses, and the share that is marked."""
    times = runs.times[np.isfinite(runs.times)]
    drawn = random.choice(times, trials * size)
    known = np.ones(len(drawn), int), np.zeros(len(drawn), bool)
    found = CensoredSamples(np.arange(trials) * size, drawn, *known).known_moments()
    missed = np.abs(found.mean - times.mean()) > intervals.Z95 * found.error
    return np.mean(missed & ~found.has_heavy_tail), np.mean(found.has_heavy_tail)


def measure_misses(random: Random, trials: int, values: np.ndarray, size: int) -> float:
    """Of an interval that is printed without a mark."""
    summary = RunningSummary(1)
    groups = np.repeat(np.arange(trials), size)
    drawn = random.choice(values, (trials * size, 1))
    summary.add(groups, groups, drawn)
    found = summary.result(trials)
    truth = values.mean()
    missed = (truth < found["mean_low"]) | (truth > found["mean_high"])
    return np.mean(missed & found["varies"] & ~found["heavy_tail"])


def census_misses(random: Random, trials: int, shares: np.ndarray, size: int) -> float:
    """`shares` are those of one label on each graph."""
    counts = random.binomial(size, shares, (trials, len(shares))).sum(axis=1)
    low, high = intervals.share_interval(counts, size * len(shares))
    return np.mean((shares.mean() < low) | (shares.mean() > high))


def effect_misses(
    random: Random, trials: int, a: Runs, b: Runs, sizes: tuple[int, int] | int
) -> dict[str, float]:
    """Of each interval of `compare`. With a single size, the runs are paired by their numbers."""
    horizon = min(a.horizon, b.horizon)
    is_paired = isinstance(sizes, int)
    x, y = cap(a.times, horizon), cap(b.times, horizon)
    if is_paired:
        chance = np.mean(x > y) + np.mean(x == y) / 2
    else:
        chance = np.mean([np.searchsorted(np.sort(y), x, end) for end in ("left", "right")]) / len(
            y
        )
    mean = "mean_difference" if horizon == math.inf else "capped_mean_difference"
    with np.errstate(invalid="ignore"):
        truths = {
            "chance": chance,
            "median_ratio": a.quantile(0.5) / b.quantile(0.5),
            "median_difference": a.quantile(0.5) - b.quantile(0.5),
            mean: x.mean() - y.mean(),
        }
    missed = dict.fromkeys(truths, 0)
    for _ in range(trials):
        differences = None
        if is_paired:
            runs = random.integers(len(x), size=sizes)
            first, second = a.take(runs), b.take(runs)
            differences = Distribution.of(np.round(x[runs] - y[runs], 9))
        else:
            first = a.draw(random, sizes[0])
            second = b.draw(random, sizes[1])
        row = compare_times(first.sample(), second.sample(), differences, horizon)
        for name, truth in truths.items():
            is_marked = name == mean and row["heavy_tail"]
            missed[name] += misses(row[f"{name}_low"], truth, row[f"{name}_high"]) and not is_marked
    return {name.removeprefix("capped_"): count / trials for name, count in missed.items()}


def verdicts(random: Random, trials: int, runs: Runs, *sizes: int, factor: float = 1) -> float:
    """In some pair of samples of these sizes. The first one's times are multiplied by `factor`."""
    found = 0
    for _ in range(trials):
        first, *others = (runs.draw(random, size) for size in sizes)
        sides = [first.slower(factor), *others]
        pairs = combinations((side.capped(runs.horizon) for side in sides), 2)
        p_values = np.array([two_sample.chance_greater(*pair)[1] for pair in pairs])
        found += two_sample.holm(p_values).min() < LEVEL
    return found / trials


def power_misses(
    random: Random, trials: int, runs: Runs, size: int, points: int, bend: float = 0
) -> dict[str, float]:
    """The times at the key k are these times k^(2 + bend · log k): one power, if no bend."""
    keys = [1.2**number for number in range(points)]
    found = Counter({"fit": 0, "power": 0})
    for _ in range(trials):
        drawn = [runs.draw(random, size).sample().median[0.95] for _ in keys]
        scaled = {
            k: intervals.Estimate(*np.multiply(each, k ** (2 + bend * math.log(k))))
            for k, each in zip(keys, drawn)
        }
        usable = {key: each for key, each in scaled.items() if power_law.can_be_fitted(each)}
        if len(usable) >= power_law.FEWEST_FOR_A_FIT:
            power, p_value = power_law.fit_power(list(usable), list(usable.values()), 0.3)
            found["fit"] += p_value < LEVEL
            found["power"] += p_value >= LEVEL and misses(power.low, 2, power.high)
    return {name: count / trials for name, count in found.items()}


def paired_rejections(
    random: Random, trials: int, a: Runs, b: Runs, size: int, swapped: float = 0.5
) -> dict[str, float]:
    """Each pair's sides are `swapped` with this chance. A half makes their laws equal."""
    found = Counter({"sign": 0, "paired shares": 0})
    for _ in range(trials):
        runs = random.integers(len(a.times), size=size)
        swap = random.random(size) < swapped
        x, y = a.take(runs), b.take(runs)
        ups = np.sum(np.where(swap, x.times < y.times, x.times > y.times))
        downs = np.sum(x.times != y.times) - ups
        found["sign"] += two_sample.paired_chance_greater(ups, downs, size)[1] < LEVEL
        moves = zip(np.where(swap, x.labels, y.labels), np.where(swap, y.labels, x.labels))
        changes = Counter(move for move in moves if move[0] != move[1])
        found["paired shares"] += share_tests.paired_shares_p_value(changes) < LEVEL
    return {name: count / trials for name, count in found.items()}


def rejections(
    random: Random, trials: int, runs: Runs, *sizes: int, other: Runs | None = None
) -> dict[str, float]:
    """Between two samples of these runs, or one of them and one of the `other`."""
    found = Counter({"KS": 0, "shares": 0})
    for _ in range(trials):
        sides = [law.draw(random, size) for law, size in zip((runs, other or runs), sizes)]
        x, y = (side.capped(runs.horizon) for side in sides)
        found["KS"] += two_sample.ks_p_value(x, y, two_sample.distances(x, y)[0]) < LEVEL
        found["shares"] += share_tests.shares_p_value(*(Counter(s.labels) for s in sides)) < LEVEL
    return {name: count / trials for name, count in found.items()}


def _side(values: np.ndarray) -> Side:
    return Side("", "", None, np.arange(len(values)), values, correlation.tied(values, 1e-5))


def value_findings(
    random: Random, trials: int, a: np.ndarray, b: np.ndarray, sizes: tuple[int, int] | int
) -> dict[str, float]:
    """How often `compare --value` gives a verdict, and its intervals miss.

    With a single size, the runs are paired by their numbers.
    """
    is_paired = isinstance(sizes, int)
    x = _side(a).ranked
    y = _side(b).ranked
    if is_paired:
        chance = np.mean(x > y) + np.mean(x == y) / 2
    else:
        chance = stats.mannwhitneyu(x, y).statistic / len(x) / len(y)
    found = Counter({"verdict": 0, "chance": 0, "mean": 0})
    for _ in range(trials):
        first = random.integers(len(a), size=sizes if is_paired else sizes[0])
        second = first if is_paired else random.integers(len(b), size=sizes[1])
        row = compare_sides(_side(a[first]), _side(b[second]), is_paired=is_paired)
        found["verdict"] += row["_chance_p"] < LEVEL
        found["chance"] += misses(row["chance_low"], chance, row["chance_high"])
        low, high = row["mean_difference_low"], row["mean_difference_high"]
        found["mean"] += misses(low, a.mean() - b.mean(), high) and not row["heavy_tail"]
    return {name: count / trials for name, count in found.items()}


def correlation_findings(
    random: Random, trials: int, x: np.ndarray, y: np.ndarray, size: int
) -> tuple[float, float]:
    """How often the interval of a correlation over runs misses, and how often it excludes 0."""
    truth = stats.spearmanr(x, y).statistic
    drawn = random.integers(len(x), size=(trials, size))
    _, low, high = np.array([correlation.spearman(x[runs], y[runs]) for runs in drawn]).T
    return np.mean((truth < low) | (truth > high)), np.mean(low * high > 0)


def vertex_findings(
    random: Random, trials: int, x: np.ndarray, y: np.ndarray, size: int
) -> tuple[float, float]:
    """The same for the mean of each run's correlation, of shape (runs, vertices), if unmarked."""
    truth = np.nanmean(correlation.spearman_of_rows(x, y))
    drawn = random.integers(len(x), size=trials * size)
    summary = WithinRuns(1)
    summary.add(np.repeat(np.arange(trials), size), x[drawn, :, None], y[drawn, :, None])
    found = summary.result(trials)
    low, high = found["correlation_low"], found["correlation_high"]
    is_safe = ~found["correlation_heavy_tail"]
    return np.mean(((truth < low) | (truth > high)) & is_safe), np.mean((low * high > 0) & is_safe)


def curve_misses(
    random: Random, trials: int, is_there: np.ndarray, y: np.ndarray, size: int
) -> float:
    """Of the interval that a figure draws for the mean of the marked vertices."""
    sums = (y * is_there).sum(axis=1)
    counts = is_there.sum(axis=1)
    missed = 0
    for runs in random.integers(len(y), size=(trials, size)):
        if len(runs := runs[counts[runs] > 0]):
            (_, low, high), is_unsafe = correlation.mean_of_clusters(sums[runs], counts[runs])
            missed += misses(low, sums.sum() / counts.sum(), high) and not is_unsafe
    return missed / trials


def measured(folder: Path, *names: str, **options: object) -> dict[str, np.ndarray]:
    """Measures of the runs that have a limit, as they are ranked, with a row for each run."""
    rows = sweeps.measure(folder, *names, progress=False, **options)
    rows = rows[rows["fate"] != "cycling"]
    shape = (-1, rows["vertex"].nunique()) if "vertex" in rows else (-1,)
    return {name: correlation.tied(rows[name].to_numpy(), 1e-12).reshape(shape) for name in names}


def value_cases(
    run: Callable[[str], Path], random: Random, trials: int
) -> Iterator[tuple[str, str, float]]:
    """As `cases`, for `compare --value` and `measure --against`."""
    names = "trap_size", "min_curvature", "entropy", "share:core", "share:K4"
    gnp = "graph=erdos_renyi graph.n=8 runs=5000"
    sparse, dense = (measured(run(f"{gnp} graph.p={p}"), *names, "triangles") for p in (0.5, 0.75))
    folder = run(f"{gnp} graph.p=0.5 start=dirichlet start.alpha=1,0.2")
    rows = sweeps.measure(folder, *names, progress=False).pivot(index="run", columns="start.alpha")
    titles = {
        "chance": "The interval of the chance to be higher",
        "mean": "The interval of a difference of values, without a star",
    }
    for name in names:
        for sizes in [(5, 500), (20, 20), (200, 200)]:
            found = value_findings(random, trials // 2, sparse[name], sparse[name], sizes)
            yield "A verdict on a value, for equal laws", f"{name}, {sizes}", found["verdict"]
            found = value_findings(random, trials // 2, sparse[name], dense[name], sizes)
            yield from ((title, f"{name}, {sizes}", found[key]) for key, title in titles.items())
        for size in (20, 200):
            found = value_findings(random, trials // 2, *rows[name].dropna().to_numpy().T, size)
            yield from ((title, f"{name}, {size}", found[key]) for key, title in titles.items())
    pairs = [(name, "triangles") for name in names] + [("entropy", "trap_size")]
    for first, second in pairs:
        for size in (10, 30, 100, 1000):
            missed, _ = correlation_findings(random, trials // 2, dense[first], dense[second], size)
            yield "The interval of a correlation over runs", f"{first}, {second}, {size}", missed
    names = "occupation", "trapped", "degree", "curvature@0"
    for graph, arguments in {"karate": _KARATE, "G(8, 0.5)": f"{gnp} graph.p=0.5"}.items():
        own = measured(run(arguments), *names)
        for size in (30, 100, 300):
            for first, second in product(names[:2], names[2:]):
                missed, _ = vertex_findings(random, trials // 2, own[first], own[second], size)
                title = "The interval of a correlation over vertices, without a star"
                yield title, f"{graph}, {first}, {second}, {size}", missed
            for degree in (2, 4, 6):
                missed = curve_misses(
                    random, trials // 2, own["degree"] == degree, own["occupation"], size
                )
                title = "The interval of a mean against a measure, where one is drawn"
                yield title, f"{graph}, degree {degree}, {size}", missed


def value_powers(
    run: Callable[[str], Path], random: Random, trials: int
) -> Iterator[tuple[str, str, int, float]]:
    """As `powers`, for `compare --value` and `measure --against`."""
    gnp = "graph=erdos_renyi graph.n=8 runs=5000"
    names = "trap_size", "share:core", "triangles"
    sparse, dense = (measured(run(f"{gnp} graph.p={p}"), *names) for p in (0.5, 0.75))
    for name in names[:2]:
        found = value_findings(random, trials, sparse[name], dense[name], (50, 50))["verdict"]
        yield "A verdict on a value", f"`{name}` on G(8, 0.5) and G(8, 0.75)", 50, found
    _, found = correlation_findings(random, trials, dense["share:core"], dense["triangles"], 30)
    yield "A correlation over runs", "`share:core` and `triangles` on G(8, 0.75)", 30, found
    own = measured(run(f"{gnp} graph.p=0.5"), "occupation", "degree")
    _, found = vertex_findings(random, trials, own["occupation"], own["degree"], 100)
    yield "A correlation over vertices", "`occupation` and `degree` on G(8, 0.5)", 100, found


def cases(
    run: Callable[[str], Path], random: Random, trials: int
) -> Iterator[tuple[str, str, float]]:
    """What is measured, on what, and the share of trials."""
    gnp = "graph=erdos_renyi graph.p=0.5"
    g10 = run(f"{gnp} graph.n=10 runs=30000")
    g14 = run(f"{gnp} graph.n=14 runs=3000 flow.t_max=500")
    heavy = Runs.stored(g10)
    wedge = Runs.stored(run("sweep=wedge"))
    laws = {
        "G(10, 0.5)": heavy,
        "G(14, 0.5) to t = 500": Runs.stored(g14),
        "G(14, 0.5), settling": Runs.stored(g14, "settling"),
        "C6": Runs.stored(cycle := run("graph=cycle graph.n=6 runs=20000")),
        **{f"the wedge's {k}": wedge.take(wedge.labels == k) for k in ("K5", "K3")},
    }
    cut = {f"G(10, 0.5), {share:.0%} censored": heavy.cut_at(share) for share in (0.45, 0.82, 0.97)}
    pairs = {}
    for key, values in {"flow.dt": "0.3,0.15", "start": "uniform,dirichlet"}.items():
        folder = run(f"{gnp} graph.n=8 runs=10000 {key}={values}")
        pairs[f"G(8, 0.5), {key}"] = [Runs.stored(folder, **{key: v}) for v in values.split(",")]
    pairs["G(8, 0.5), traps"] = [
        Runs.stored(folder, start=law).with_traps(folder, start=law)
        for law in ("uniform", "dirichlet")
    ]
    traps = Runs.stored(g14).with_traps(g14)
    sizes = (10, 30, 100, 1000)

    for size in sizes:
        for share in np.unique(heavy.labels, return_counts=True)[1] / len(heavy.labels):
            yield (
                "The interval of a share",
                f"{share:.2g}, {size}",
                share_misses(random, trials, share, size),
            )
            yield (
                "The bound of `check`",
                f"{share:.2g}, {size}",
                bound_misses(random, trials, share, size),
            )
    for name, runs in {"G(10, 0.5)": heavy, "the wedge": wedge}.items():
        yield (
            "The interval of a share, after `precision=0.02`",
            name,
            precision_misses(random, trials // 2, runs, 0.02),
        )
    table = analysis.table(run("graph=atlas graph.n=5 runs=2000"))
    for label, shares in table.pivot(index="point", columns="label", values="share").items():
        shares = shares.fillna(0).to_numpy()
        yield (
            "The interval of a share of a census",
            label,
            census_misses(random, trials, shares, 20),
        )
    for size in sizes:
        for name, runs in (laws | cut).items():
            case = f"{name}, {size}"
            for level in (0.5, 0.9, 0.99):
                yield (
                    "The interval of a median, or of a 90% or 99% quantile",
                    case,
                    quantile_misses(random, trials, runs, size, level),
                )
            yield "A band, at any time", case, band_misses(random, trials, runs, size)
    for size in (*sizes, 200):
        for name in ("G(10, 0.5)", "C6", "the wedge's K5", "the wedge's K3"):
            missed, marked = mean_marks(random, trials, laws[name], size)
            yield "A mean time ± 1.96 errors, without a star", f"{name}, {size}", missed
            if name == "G(10, 0.5)" and size <= 200:
                yield "A mean of up to 200 runs on G(10, 0.5) gets no star", str(size), 1 - marked
    names = "min_curvature", "max_curvature", "trap_size"
    values = dict(sweeps.measure(g10, *names, progress=False)[list(names)].dropna().items())
    values["occupation"] = sweeps.measure(cycle, _first_occupation, progress=False).iloc[:, 4]
    for size in sizes:
        for name, column in values.items():
            missed = measure_misses(random, trials, column.to_numpy(float), size)
            yield (
                "The interval of a measure or occupation, without a star",
                f"{name}, {size}",
                missed,
            )

    g14, settling, c6, k5, k3 = list(laws.values())[1:]
    unequal = {"G(10) and G(14)": (heavy, g14), "K5 and K3": (k5, k3), "C6 and G(10)": (c6, heavy)}
    unequal |= {"C6 twice": (c6, c6), "G(14) twice, settling": (settling, settling)}
    effects = [
        (f"{name}, {size}", sides, size)
        for group, own in ((unequal, [(10, 1000), (20, 20), (200, 200)]), (pairs, [10, 50, 1000]))
        for name, sides in group.items()
        for size in own
    ]
    for case, sides, size in effects:
        for name, missed in effect_misses(random, trials // 2, *sides, size).items():
            yield _TITLES[name], case, missed

    for name, runs in (laws | cut).items():
        for size in [(1, 1000), (4, 4), (5, 1000), (10, 10), (20, 3000), (30, 1000), (200, 200)]:
            yield (
                "A verdict on equal laws",
                f"{name}, {size}",
                verdicts(random, trials, runs, *size),
            )
    for name in ("G(10, 0.5)", "G(14, 0.5) to t = 500", "C6"):
        for size in (10, 200):
            found = verdicts(random, trials // 2, laws[name], *[size] * 8)
            yield "A verdict among 8 equal points", f"{name}, {size}", found
        for size in [(10, 1000), (30, 30), (200, 1000)]:
            for test, found in rejections(random, trials // 2, laws[name], *size).items():
                yield _TITLES[test], f"{name}, {size}", found
    for size in [(10, 1000), (30, 30), (200, 1000)]:
        found = rejections(random, trials // 2, traps, *size)["shares"]
        yield _TITLES["shares"], f"the traps of G(14, 0.5), {size}", found
    for name, sides in pairs.items():
        for size in sizes:
            for test, found in paired_rejections(random, trials, *sides, size).items():
                yield _TITLES[test], f"{name}, {size}", found
    for name in ("G(10, 0.5)", "G(14, 0.5) to t = 500", "C6"):
        for size, points in [(10, 8), (30, 3), (30, 8), (200, 3), (200, 8)]:
            for test, found in power_misses(random, trials // 2, laws[name], size, points).items():
                yield _TITLES[test], f"{name}, {points} × {size}", found


def powers(
    run: Callable[[str], Path], random: Random, trials: int
) -> Iterator[tuple[str, str, int, float]]:
    """Each test, a true difference, the runs on a side, and the share of trials that find it."""
    gnp = "graph=erdos_renyi graph.p=0.5"
    heavy = Runs.stored(run(f"{gnp} graph.n=10 runs=30000"))
    longer = "Times on G(10, 0.5), and 1.5 times those"
    yield "A verdict", longer, 200, verdicts(random, trials, heavy, 200, 200, factor=1.5)
    found = verdicts(random, trials // 2, heavy, *[200] * 8, factor=1.5)
    yield "A verdict among 8 points", "The same at one point", 200, found
    found = rejections(random, trials, heavy, 200, 200, other=heavy.slower(1.5))["KS"]
    yield _TITLES["KS"], longer, 200, found

    folder = run(f"{gnp} graph.n=8,10,16 runs=3000")
    labels = {n: Runs.stored(folder, **{"graph.n": n}) for n in (8, 10, 16)}
    traps = {n: runs.with_traps(folder, **{"graph.n": n}) for n, runs in labels.items()}
    for noun, laws, n, size in [
        ("Labels", labels, 10, 200),
        ("Traps", traps, 10, 40),
        ("Traps", traps, 16, 10),
    ]:
        found = rejections(random, trials, laws[8], size, size, other=laws[n])["shares"]
        yield _TITLES["shares"], f"{noun} of G(8, 0.5) and G({n}, 0.5)", size, found

    folder = run(f"{gnp} graph.n=8 runs=10000 start=dirichlet start.alpha=1,0.2")
    sides = [
        Runs.stored(folder, **where).with_traps(folder, **where)
        for where in ({"start.alpha": 1}, {"start.alpha": 0.2})
    ]
    for test, found in paired_rejections(random, trials, *sides, 200, swapped=0).items():
        noun = "Times" if test == "sign" else "Traps"
        yield _TITLES[test], f"{noun} on G(8, 0.5), with `start.alpha` 1 and 0.2", 200, found

    found = power_misses(random, trials // 2, heavy, 200, 8, bend=1)["fit"]
    yield _TITLES["fit"], "An exponent that grows from 2 to 4.6 over 8 points", 200, found


def _trap(run: sweeps.Run) -> str:
    return run.trap


def _first_occupation(run: sweeps.Run) -> float:
    return run.occupation[0]


def main(only_values: bool, trials: int = 4000) -> None:
    with scratch() as root:

        @cache
        def run(arguments: str) -> Path:
            folder = root / str(len(list(root.iterdir())))
            sweeps.run(arguments.split(), output=folder, progress=False)
            return folder

        wrong = []
        found = []
        for errors, finds in [(cases, powers), (value_cases, value_powers)][only_values:]:
            wrong += errors(run, np.random.default_rng(0), trials)
            found += finds(run, np.random.default_rng(0), trials // 2)
    rows = pd.DataFrame(wrong, columns=["of", "on", "p"])
    print("| Interval or test | Cases | Wrong on average | At worst |\n|---|---:|---:|---:|")
    groups = rows.groupby("of", sort=False)
    for name, own in groups:
        print(f"| {name} | {len(own)} | {own['p'].mean():.1%} | {own['p'].max():.1%} |")
    print("\nThe worst cases, with their runs:")
    print(rows.loc[groups["p"].idxmax()].to_string(index=False, header=False))
    print("\n| Test | True difference | Runs a side | Found |\n|---|---|---:|---:|")
    for test, difference, size, share in found:
        print(f"| {test} | {difference} | {size} | {share:.1%} |")


if __name__ == "__main__":
    main(only_values=sys.argv[1:] == ["values"])
