"""What runs on a worker during a check: statements tested on stored or replayed final states."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...analysis.batches import RunBatch
from ...analysis.user_run import Named, answers
from ...engine.errors import InputError
from ...engine.observables.conjectures import CONJECTURES
from ...engine.point import CYCLING

# Flags for what is known of a run. A tested one is vacuous if the statement says nothing of it.
TESTED = 1
INFORMATIVE = 2
CANDIDATE = 4
NOT_CLEARED = 8
CONFIRMED = 16


class Failure(NamedTuple):
    """What is kept of a run for which a statement does not hold."""

    is_final: bool  # the flow has come to rest or cycles, so more time would change nothing
    fate: str | None
    period: float | None
    is_mixed: bool


Failing = dict[tuple[str, str, int], dict[int, Failure]]  # by (statement, point id, seed), and run
RunsOfPoint = tuple[str, int, Sequence[int] | np.ndarray]  # its id, a seed and run numbers


class Verdicts(NamedTuple):
    """The outcome of testing all statements on one batch."""

    runs: list[RunsOfPoint]
    flags: np.ndarray  # (statements, runs); 0 where a statement does not apply, or fails
    failing: Failing
    non_boolean: dict[str, str]  # by statement: the type of an answer that is no bool


def check_statements(statements: Named, batch: RunBatch) -> Verdicts:
    """Test each statement, ours or a user's, on the final states of a batch."""
    runs = batch.runs
    cycles = batch.fates == CYCLING
    chunks = [chunk for chunk in batch.chunks for _ in chunk.runs]  # each run's
    keys: list[RunsOfPoint] = [(chunk.point.id, chunk.seed, chunk.runs) for chunk in batch.chunks]
    all_flags = np.zeros((len(statements), len(chunks)), np.uint8)
    found = Verdicts(keys, all_flags, defaultdict(dict), {})
    for flags, (name, own) in zip(found.flags, statements.items()):
        is_vacuous = np.zeros(len(chunks), bool)
        if own is None:
            conjecture = CONJECTURES[name]
            applies = conjecture.applies(runs)
            if not conjecture.needs_limit:
                is_vacuous |= cycles
            if conjecture.needs_core:
                is_vacuous |= batch.has_limit & runs.at_no_edge(runs.core)
            holds = batch.has_limit & conjecture.holds(runs) if applies.any() else applies
        else:
            said = [_verdict(name, each) for each in answers(own, batch, f"conjecture {name}")]
            # An orbit has no limit to ask about. A run that failed is a candidate.
            applies = np.array([each is not None for each in said]) | ~(batch.has_limit | cycles)
            holds = np.array([bool(each and each[0]) for each in said])
            if odd := [each[1] for each in said if each and each[1]]:
                found.non_boolean[name] = odd[0]
        flags[applies & holds] = TESTED | INFORMATIVE
        flags[applies & is_vacuous] = TESTED
        fails = np.flatnonzero(applies & (flags == 0))
        if len(fails):
            is_mixed = ~runs.at_no_edge(runs.graph.back == runs.graph.edges)
            facts = batch.rows.select(["run", "fate", "period"]).take(fails).to_pylist()
            for i, row in zip(fails, facts):
                is_final = bool(runs.converged[i] or cycles[i])
                failure = Failure(is_final, row["fate"], row["period"], bool(is_mixed[i]))
                found.failing[name, chunks[i].point.id, chunks[i].seed][row["run"]] = failure
    return found


def _verdict(name: str, answer: Any) -> tuple[bool, str | None] | None:
    """Whether an answer says that the conjecture holds, and its type if that is not bool."""
    if answer is None:
        return None
    if isinstance(answer, dict) or (isinstance(answer, np.ndarray) and answer.size != 1):
        raise InputError(
            f"The conjecture {name} returned several values. Return True, False or None, for "
            "instance with all(…)."
        )
    is_bool = getattr(answer, "dtype", type(answer)) == bool  # noqa: E721
    return bool(answer), None if is_bool else type(answer).__name__
