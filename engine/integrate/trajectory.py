"""One flow by RK4, step by step, for callers that want every state."""

from collections.abc import Iterator

import numpy as np

from ..errors import FlowError, quoted
from ..flow.edge_lists import EdgeLists
from ..graphs.graph import Graph
from ..point import UNSTABLE_DT
from ..simd.compiling import kernel
from .rk4 import RK4, STEPS_BETWEEN_RESTORES, load, restore_row_sums, rk4_step
from .solution import Schemes
from .steppers import Steppers


def trajectory(graph: Graph, rates: np.ndarray, dt: float, steps: int) -> Iterator[np.ndarray]:
    """Yield the normalised flow's rates at the steps 0 to `steps`."""
    rk4 = Steppers(EdgeLists(graph)).for_runs(1)
    rk4.take(Schemes(graph, None, rates[None]))
    yield rates.copy()
    for step in range(1, steps + 1):
        if _step(rk4, step, dt):
            raise unstable(step * dt, dt)
        yield rk4.states[step % 2, rk4.place]


def unstable(time: float, dt: float) -> FlowError:
    """The error to raise when RK4 with this dt has failed at this time."""
    return FlowError(
        f"The numerical flow blew up or stalled at t = {time:g}, because dt = {quoted(dt)} is too "
        f"large for RK4. Use a smaller dt: below {UNSTABLE_DT}, and 0.3 by default."
    )


@kernel
def _step(rk4: RK4, step: int, dt: float) -> int:
    """Take the step with this number, from 1, into `rk4.states[step % 2]`. Non-zero if it fails."""
    before = rk4.states[1 - step % 2]
    after = rk4.states[step % 2]
    if step == 1:
        load(rk4, 0, 0, before)
    failed = rk4_step(rk4, before, dt, after)
    if step % STEPS_BETWEEN_RESTORES == 0:
        restore_row_sums(rk4, after, rk4.starts[0])
    return failed
