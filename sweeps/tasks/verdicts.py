"""What runs on a worker during a check: statements tested on stored or replayed final states."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...analysis.batches import RunBatch
from ...engine.observables.conjectures import CONJECTURES
from ...engine.point import CYCLING
from .user_run import Named, Run, answers


class Failure(NamedTuple):
    is_final: bool  # the flow has come to rest or cycles, so more time would change nothing
    fate: str | None
    period: float | None
    is_mixed: bool


Failing = dict[tuple[str, str, int], dict[int, Failure]]  # by (statement, point id, seed), and run


@dataclass
class Verdicts:
    tested: Counter[str] = field(default_factory=Counter)
    vacuous: Counter[str] = field(default_factory=Counter)  # tested, but it says nothing of them
    vacuous_runs: set[tuple[str, str, int, int]] = field(default_factory=set)  # if asked for
    failing: Failing = field(default_factory=lambda: defaultdict(dict))
    non_boolean: dict[str, str] = field(default_factory=dict)  # by statement: a type, not bool

    def add(self, others: "Verdicts") -> None:
        self.tested.update(others.tested)
        self.vacuous.update(others.vacuous)
        self.vacuous_runs |= others.vacuous_runs
        self.non_boolean |= others.non_boolean
        for key, runs in others.failing.items():
            self.failing[key].update(runs)


def check_statements(
    statements: Named, batch: RunBatch, *, lists_vacuous: bool = False
) -> Verdicts:
    verdicts, runs, cycles = Verdicts(), batch.runs, batch.fates == CYCLING
    jobs = [job for job in batch.jobs for _ in job.runs]
    for name, own in statements.items():
        if own is None:
            conjecture = CONJECTURES[name]
            applies, is_vacuous = conjecture.applies(runs), cycles & (not conjecture.needs_limit)
            if conjecture.needs_core:
                is_vacuous |= batch.has_limit & runs.at_no_edge(runs.core)
            holds = batch.has_limit & conjecture.holds(runs) if applies.any() else applies
            holds = holds | is_vacuous
            vacuous = np.flatnonzero(applies & is_vacuous)
            verdicts.vacuous[name] += len(vacuous)
            for i in vacuous if lists_vacuous else ():
                job, run = jobs[i], batch.rows["run"][i].as_py()
                verdicts.vacuous_runs.add((name, job.point.id, job.seed, run))
        else:
            said = list(answers(partial(_verdict, own), batch, f"conjecture {name}"))
            # An orbit has no limit to ask about. A run that failed is a candidate.
            applies = np.array([each is not None for each in said]) | ~(batch.has_limit | cycles)
            holds = np.array([bool(each and each[0]) for each in said])
            if odd := [each[1] for each in said if each and each[1]]:
                verdicts.non_boolean[name] = odd[0]
        verdicts.tested[name] += int(applies.sum())
        if len(fails := np.flatnonzero(applies & ~holds)):
            is_mixed = ~runs.at_no_edge(runs.graph.back == runs.graph.edges)
            facts = batch.rows.select(["run", "fate", "period"]).take(fails).to_pylist()
            for i, row in zip(fails, facts):
                job, is_final = (
                    jobs[i],
                    bool(runs.converged[i] or cycles[i]),
                )
                failure = Failure(is_final, row["fate"], row["period"], bool(is_mixed[i]))
                verdicts.failing[name, job.point.id, job.seed][row["run"]] = failure
    return verdicts


def _verdict(own: Callable[[Run], Any], run: Run) -> tuple[bool, str | None] | None:
    """Whether it holds, and the answer's type if that is not bool."""
    if (answer := own(run)) is None:
        return None
    is_bool = getattr(answer, "dtype", type(answer)) == bool  # noqa: E721
    return bool(answer), None if is_bool else type(answer).__name__
