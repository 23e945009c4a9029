"""Which runs are wanted next: all that are missing, or those up to a point's next checkpoint."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...analysis.statistics.intervals import checkpoints, is_precise
from ...analysis.store.manifest import Request
from ...analysis.store.spans import Coverage, Span
from ...analysis.store.sweep import Sweep
from ...analysis.summaries.view import View
from ..config.plan import Plan


@dataclass
class _Progress:
    """How far one point and seed has come towards the precision."""

    request: Request
    stage: int = 0  # the checkpoint being filled
    # The counts of labels, by stage.
    labels: dict[int, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))


class Targets:
    """Decides which runs to compute, at first and as results come in.

    With a precision, a point passes a checkpoint only when every run before it is in, however slow.
    """

    def __init__(self, plan: Plan, coverage: Coverage, final: set[str]) -> None:
        requests = plan.requests
        self._final = final  # the points whose tables will show final labels
        self._coverage = coverage  # of stored runs; the writer keeps it current
        self._precision = plan.precision
        cap = requests[0].runs
        self._checkpoints = checkpoints(cap) if self._precision else [cap]
        if plan.original:
            self._wanted = plan.spans or []
        else:
            self._wanted = [span for request in requests for span in request.spans()]
        self._own = None if plan.spans is None else Coverage(plan.spans)
        sampled = requests if self._precision else []
        # By point and seed, those that have reached neither the precision nor the cap.
        self._open = {(p, r.seed): _Progress(r) for r in sampled for p in r.points}
        self._at_cap = 0  # how many reached the cap first

    @property
    def short_of_precision(self) -> int:
        """How many points, each with one seed, have not reached the precision."""
        return self._at_cap + len(self._open)

    def count_stored(self, sweep: Sweep) -> None:
        """Count the labels of the runs that are stored already, towards the precision."""
        view = View(frozenset(self._final))
        for spans, rows in sweep.batches(view.columns()):
            coded = view.apply(rows)["label"].combine_chunks().dictionary_encode()
            row = 0
            numbers = coded.indices.to_numpy()
            labels = coded.dictionary.to_pylist()
            for span in spans:
                for piece in self.at_checkpoints(span):
                    found, counts = np.unique(numbers[row : row + piece.size], return_counts=True)
                    self._count(piece, Counter({labels[i]: int(n) for i, n in zip(found, counts)}))
                    row += piece.size

    def at_checkpoints(self, span: Span) -> list[Span]:
        """The span, cut into pieces that each lie between two checkpoints."""
        inside = (each for each in self._checkpoints if span.start < each < span.stop)
        cuts = [span.start, *inside, span.stop]
        return [span._replace(start=start, stop=stop) for start, stop in pairwise(cuts)]

    def first_spans(self) -> list[Span]:
        """The missing runs to begin with."""
        if self._precision:
            return [span for key in list(self._open) for span in self._advance(key)]
        wanted = self._wanted
        if self._own is not None:
            # A shard's stay in the order of the points, since neighbours share workloads.
            wanted = [piece for span in wanted for piece in self._own.overlap(span)]
        return [gap for span in wanted for gap in self._coverage.gaps(span)]

    def spans_after(
        self, done: list[Span], labels: list[dict[str, Counter[str]]]
    ) -> Iterator[Span]:
        """Take in finished spans. Yield the spans that their completion calls for."""
        for span, counts in zip(done, labels):
            self._count(span, counts["final_label" if span.point in self._final else "label"])
        for key in dict.fromkeys(span[:2] for span in done):
            if key in self._open and not self._missing(key):
                yield from self._advance(key)

    def _count(self, span: Span, labels: Counter[str]) -> None:
        if span[:2] in self._open:
            self._open[span[:2]].labels[bisect_right(self._checkpoints, span.start)].update(labels)

    def _missing(self, key: tuple[str, int]) -> list[Span]:
        """The runs that a point and seed lacks before its present checkpoint."""
        return self._coverage.gaps(Span(*key, 0, self._checkpoints[self._open[key].stage]))

    def _advance(self, key: tuple[str, int]) -> list[Span]:
        """Pass the checkpoints that are full, and give the runs that the next one lacks.

        It gives none once the point is precise enough, or has reached the cap.
        """
        progress = self._open[key]
        while not (missing := self._missing(key)):
            so_far = (progress.labels[stage] for stage in range(progress.stage + 1))
            counts = sum(so_far, Counter[str]())
            precise = is_precise(counts.values(), self._precision or 0)
            if precise or progress.stage + 1 == len(self._checkpoints):
                if precise:
                    progress.request.stopped_at[key[0]] = self._checkpoints[progress.stage]
                else:
                    self._at_cap += 1
                del self._open[key]
                break
            progress.stage += 1
        return missing
