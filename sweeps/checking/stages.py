"""The ever stricter settings under which candidates are replayed."""

from ...engine.bounds import MAX_HISTORY, MAX_STEPS
from ...engine.point import LOOK_AHEAD, FlowSettings, Point

# What divides the tolerance and dt, and what multiplies t_max.
STAGES = ((1e2, 1.5, 3), (1e4, 2, 10), (1e6, 3, 30))
_LEAST_TOLERANCE = 1e-13


def stricter(point: Point, stage: int) -> Point:
    """The same graphs and starts. A sweep that was looser than the defaults starts from those."""
    tighter, finer, longer = STAGES[stage]
    flow, usual = point.flow, FlowSettings()
    # On a large graph the stopping rule's memory sets a least dt.
    least_dt = max(1e-4, min(flow.dt, 2.5 * LOOK_AHEAD * point.graph.edges / MAX_HISTORY))
    dt = max(least_dt, round(min(flow.dt, usual.dt) / finer, 10))
    tolerance = min(flow.tolerance, usual.tolerance) / tighter
    if point.start.scale and stage == len(STAGES) - 1:
        # Else a start just beside an unstable equilibrium would pass for a limit.
        tolerance = min(tolerance, point.start.scale / 1000)
    settings = FlowSettings(
        dt=dt,
        tolerance=min(flow.tolerance, max(_LEAST_TOLERANCE, tolerance)),
        threshold=usual.threshold,
        t_max=min(max(flow.t_max, usual.t_max) * longer, dt * (MAX_STEPS - 1)),
    )
    return Point(point.graph, point.start, settings)
