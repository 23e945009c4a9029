"""When two flows count as ending alike."""

from typing import Literal, NamedTuple, TypedDict, get_args

import numpy as np

from ..errors import InputError
from ..graphs.graph import Graph
from ..integrate.solution import Schemes, final_cores
from ..point import CYCLING

By = Literal["label", "support", "pattern"]


class OutcomeRecord(TypedDict):
    """An `Outcome` as plain data for users."""

    label: str
    support: list[int] | None
    pattern: list[list[int]] | None  # pairs of vertices


class Outcome(NamedTuple):
    """How a flow ends, in as much detail as `By` asks for.

    What `By` leaves out of account is None. So is all but the label of a cycling flow.
    """

    label: str
    support: tuple[int, ...] | None = None
    pattern: tuple[int, ...] | None = None  # the live edges

    def as_record(self, graph: Graph) -> OutcomeRecord:
        """The outcome as plain data, with each live edge as its pair of vertices."""
        edges = np.column_stack([graph.sources, graph.targets])
        return {
            "label": self.label,
            "support": None if self.support is None else list(self.support),
            "pattern": None if self.pattern is None else edges[list(self.pattern)].tolist(),
        }


def require_by(by: object) -> None:
    """Refuse a `by` that is none of the ways to tell outcomes apart."""
    if by not in get_args(By):
        raise InputError(f"by is {by!r}; choose from {', '.join(get_args(By))}.")


def outcomes_of(
    graph: Graph, fates: np.ndarray, rates: np.ndarray, threshold: float, by: By
) -> tuple[list[Outcome], np.ndarray]:
    """The distinct outcomes of these final states, and for each state the number of its own."""
    cores = final_cores(Schemes(graph, None, rates), fates, threshold)
    # What tells apart two runs with one label. For "label" that is nothing, so it has no columns.
    details = {"label": rates[:, :0] > 0, "support": cores.supports, "pattern": rates >= threshold}
    marks = np.packbits(details[by] & (fates != CYCLING)[:, None], axis=1)
    keys = np.column_stack([cores.label_numbers, marks])
    _, firsts, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)

    def outcome(row: int) -> Outcome:
        number = cores.label_numbers[row]
        if number < 0:
            return Outcome("failed")
        if by == "label" or fates[row] == CYCLING:
            return Outcome(cores.labels[number])
        support = tuple(np.flatnonzero(details["support"][row]).tolist())
        if by == "support":
            return Outcome(cores.labels[number], support)
        pattern = tuple(np.flatnonzero(details["pattern"][row]).tolist())
        return Outcome(cores.labels[number], support, pattern)

    return [outcome(row) for row in firsts], numbers.ravel()  # NumPy 2.0.0 gives a column
