"""Drawing a law's starts, and refusing in advance a law that could not be drawn."""

import numpy as np

from ..graphs.graph import Graph
from ..graphs.stack import GraphStack
from .draws import Draws
from .laws import LAWS, StartLaw
from .philox import new_stream

# A law is refused if a trial runs out of patience. One that passed will in practice never need
# _PATIENCE.
_TRIAL_PATIENCE = 5_000
_TRIAL_RUNS = 16
_PATIENCE = 1_000_000


def draw_starts(
    graph: Graph | GraphStack,
    law: StartLaw,
    stream: np.ndarray,
    runs: np.ndarray,
    present: np.ndarray | None = None,
    patience: int = _PATIENCE,
) -> np.ndarray:
    """Draw the starts of the runs with these numbers, as rates of shape (runs, edges).

    `present`, of that shape, has each run's own edges.
    """
    draws = Draws(graph, present, stream, runs, law.laziness, law.min_rate, law.weights, patience)
    return LAWS[law.kind].draw(draws, **law.keys)


def require_drawable(law: StartLaw, graph: Graph) -> None:
    """Refuse a law whose conditions are hardly ever met on this graph, by a short trial."""
    draw_starts(graph, law, new_stream(0, "0"), np.arange(_TRIAL_RUNS), None, _TRIAL_PATIENCE)
