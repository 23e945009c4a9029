"""Single flows and their final states. Nothing here prompts or prints."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..bounds import MAX_STEPS, MAX_TRAJECTORY, require_at_most
from ..errors import FlowError, InputError, quoted, require_number
from ..final_states.solver import FinalStateSolver
from ..flow.edge_lists import EdgeLists
from ..flow.formula import tangent
from ..flow.scales import Scales
from ..flow.tiny_rates import has_tiny, held_rates, with_logs
from ..graphs.graph import Graph
from ..graphs.matrices import (
    Adjacency,
    DenseArray,
    Matrix,
    Scheme,
    allowing_negative_rates,
    as_graph,
    as_scheme,
    as_square,
    order_like,
    worst_row,
)
from ..integrate.solution import Schemes
from ..integrate.steppers import Steppers
from ..integrate.trajectory import trajectory, unstable
from ..point import (
    EARLIEST_HORIZON,
    FAILED,
    FATES,
    HORIZON,
    LATEST_HORIZON,
    TIMEOUT,
    Fate,
    FinalStateOptions,
    FlowSettings,
    steps_within,
)
from ..simulation import final_logs, log_rates_at, run_flows

Coefficients = Callable[[Adjacency, Scheme], Sequence[float] | DenseArray]


class FlowLimit(NamedTuple):
    """What `norm_curv_flow_lim` returns: the scheme when the stopping rule fires, and the time."""

    limit: Scheme
    time: float


def zeroes(A: Matrix, P: Matrix) -> list[float]:
    """The coefficients of the unnormalised flow, for `curv_flow`.

    Args:
        A: The graph's adjacency matrix.
        P: Not used.

    Returns:
        0 for each vertex.

    Raises:
        InputError: If A is no square matrix.

    Examples:
        >>> zeroes(path(3), srw(path(3)))
        [0.0, 0.0, 0.0]
    """
    return [0.0] * len(as_square(A, "A", weighted=False))


def curv_flow(
    A: Matrix, P: Matrix, t_max: float, dt: float = 0.3, C: Coefficients = zeroes
) -> list[Scheme]:
    """Follow the flow p' = −4 Q·1 + 2 C p, with coefficients C of your choice.

    Args:
        A: The graph's adjacency matrix.
        P: The start, a scheme on that graph. It need not be Markovian.
        t_max: The time at which to stop.
        dt: The step of the Runge-Kutta method RK4.
        C: A function of (A, P) that gives a number for each vertex. `K_inf` normalises the flow.

    Returns:
        The schemes at the times 0, dt, 2 dt, … up to `t_max`. Rates are not clipped, and may turn
        negative.

    Raises:
        InputError: If P does not fit A, an argument is out of range, or C gives anything else.
        FlowError: If the rates overflow.

    Examples:
        >>> schemes = curv_flow(path(2), srw(path(2)), t_max=1, dt=0.01)
        >>> print(schemes[-1][0, 1].round(6))  # on one edge, p = 1 / (1 + 4t)
        0.2
    """
    graph = as_graph(A)
    start = as_scheme(A, graph, P)
    if not callable(C):
        raise InputError(f"C is {C!r}; give a function of (A, P), such as zeroes or K_inf.")
    return _matrices(graph, start, _general_flow(A, start, C, dt, _steps(graph, t_max, dt)))


def norm_curv_flow(
    A: Matrix,
    P: Matrix,
    t_max: float,
    dt: float = 0.3,
    stoch_corr: bool = True,
    norm_tolerance: float = 0.001,
) -> list[Scheme]:
    """Follow the normalised flow, which keeps a scheme Markovian.

    Args:
        A: The graph's adjacency matrix.
        P: The start, a Markovian scheme on that graph.
        t_max: The time at which to stop.
        dt: The step of the Runge-Kutta method RK4.
        stoch_corr: Has no effect: the flow keeps its row sums, so there is nothing to correct.
        norm_tolerance: How far a row sum of P may be from 1.

    Returns:
        The schemes at the times 0, dt, 2 dt, … up to `t_max`. Once a rate is below 1e-80, they
        come from the method `precise`, which follows logarithms. A rate that is too small for a
        float is given as the least one, and `calc_curvatures` still knows its size.

    Raises:
        InputError: If P does not fit A or is not Markovian, or an argument is out of range.
        FlowError: If `dt` is too large for RK4, as it can be from about 0.7.

    Examples:
        >>> A, P = complete(3), [[0, 0.9, 0.1], [0.5, 0, 0.5], [0.5, 0.5, 0]]
        >>> [round(float(scheme[0, 1]), 2) for scheme in norm_curv_flow(A, P, t_max=0.9)]
        [0.9, 0.8, 0.72, 0.67]
    """
    graph, start = as_markovian(A, P, norm_tolerance)
    rates = start[graph.sources, graph.targets]
    steps = _steps(graph, t_max, dt)
    early = list(_until_tiny(graph, rates, float(dt), steps))
    schemes = _matrices(graph, start, early[:-1])
    # The rest is followed in logarithms, from the last of RK4's states on.
    steps_left = steps + 1 - len(early)
    later = _logs_from(graph, early[-1], float(dt) * np.arange(steps_left + 1))
    for logs, rates in zip(later, [early[-1], *held_rates(later[1:])]):
        [scheme] = _matrices(graph, start, [rates])
        schemes.append(with_logs(graph, scheme, logs.copy))
    return schemes


def _until_tiny(graph: Graph, rates: np.ndarray, dt: float, steps: int) -> Iterator[np.ndarray]:
    """RK4's states, up to the first after the start in which a rate nears RK4's floor."""
    for step, state in enumerate(trajectory(graph, rates, dt, steps)):
        yield state
        if step and has_tiny(state):
            return


def _logs_from(graph: Graph, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The logarithms of the rates at these rising times after a state, of shape (times, edges)."""
    horizon = min(max(times[-1], HORIZON), LATEST_HORIZON)
    flow = FlowSettings(horizon=horizon, method="precise")
    # Like RK4 before it, this need not guard the state's symmetry, which would be slow.
    logs = log_rates_at(Schemes(graph, None, rates[None], is_generic=True), flow, times)[0]
    if np.isnan(logs).any():
        raise FlowError("The solver stalled on this flow. Stop it at an earlier time.")
    return logs


def norm_curv_flow_lim(
    A: Matrix,
    P: Matrix,
    dt: float = 0.3,
    stoch_corr: bool = True,
    norm_tolerance: float = 0.001,
    lim_tolerance: float = 0.001,
    t_lim: float = 10000,
    *,
    relative: bool = True,
) -> FlowLimit:
    """Follow the normalised flow until the paper's stopping rule fires.

    The rule says when a flow has slowed down. For where it ends, use `final_state`.

    Args:
        A: The graph's adjacency matrix.
        P: The start, a Markovian scheme on that graph.
        dt: The step of the Runge-Kutta method RK4.
        stoch_corr: Has no effect: the flow keeps its row sums, so there is nothing to correct.
        norm_tolerance: How far a row sum of P may be from 1.
        lim_tolerance: The flow stops at the first time t at which every rate is within this of its
            values at t + 10 and t + 20, with 10 rounded to whole steps.
        t_lim: The latest time t to try.
        relative: Whether the tolerance and the times go by [the scale of a
            row](method.md#the-scale-of-a-row). False gives the paper's absolute numbers.

    Returns:
        The named tuple (`limit`, `time`): the scheme at t, and t. A rate below 1e-100 is given as
        that, and `curvatures` still knows its size.

    Raises:
        InputError: If P does not fit A or is not Markovian, or an argument is out of range.
        FlowError: If the rule has not fired by `t_lim`, or `dt` is too large for RK4.

    Examples:
        >>> A, P = complete(3), [[0, 0.9, 0.1], [0.5, 0, 0.5], [0.5, 0.5, 0]]
        >>> limit, time = norm_curv_flow_lim(A, P)
        >>> limit[0].round(2).tolist(), time
        ([0.0, 0.5, 0.5], 9.9)
    """
    graph, start = as_markovian(A, P, norm_tolerance)
    try:
        flow = FlowSettings(dt, lim_tolerance, t_max=t_lim, method="rk4", relative=relative)
    except InputError as error:
        message = str(error).replace("flow.tolerance", "lim_tolerance")
        raise InputError(message.replace("flow.t_max", "t_lim").replace("flow.", "")) from None
    starts = Schemes(graph, None, start[graph.sources, graph.targets][None])
    scales = Scales.of_markovian(graph, start)
    found = run_flows(starts, flow, scales=scales)
    status = found.status[0]
    time = float(found.times[0])
    if status == FAILED:
        raise unstable(time, dt)
    if status == TIMEOUT:
        raise FlowError(
            f"The flow did not converge by t_lim = {quoted(t_lim)}. Raise t_lim or lim_tolerance, "
            "or follow it with norm_curv_flow."
        )

    def logs() -> np.ndarray:
        step = flow.dt / (scales.speeds[0] if relative else 1)
        steps = int(found.steps[0])
        early = list(_until_tiny(graph, starts.rates[0], step, steps))
        time_left = step * (steps + 1 - len(early))
        return _logs_from(graph, early[-1], np.array([time_left]))[0]

    [limit] = _matrices(graph, start, found.limits)
    return FlowLimit(with_logs(graph, limit, logs), time)


def as_markovian(A: Matrix, P: Matrix, norm_tolerance: float) -> tuple[Graph, np.ndarray]:
    """A user's A and P as a graph and a square array. Each row of P must sum to about 1."""
    graph = as_graph(A)
    start = as_scheme(A, graph, P)
    row, total = worst_row(start)
    if abs(total - 1) > require_number("norm_tolerance", norm_tolerance, 0):
        raise InputError(
            f"P is not Markovian: row {row} sums to {total:.12g}. Divide each row by its sum "
            "(an isolated vertex has P[x][x] = 1), or use curv_flow."
        )
    return graph, start


def _steps(graph: Graph, t_max: float, dt: float) -> int:
    """The number of steps up to `t_max`. It refuses too many to take, or to return as matrices."""
    t_max = require_number("t_max", t_max, 0)
    dt = require_number("dt", dt, 1e-100)
    advice = "Lower t_max or raise dt"
    require_at_most(t_max / dt, MAX_STEPS, "steps", advice)
    # An array's own overhead is that of about 16 entries.
    require_at_most(t_max / dt * (graph.n**2 + 16), MAX_TRAJECTORY, "entries to return", advice)
    return steps_within(t_max, dt)


def _matrices(graph: Graph, start: np.ndarray, states: Iterable[np.ndarray]) -> list[Scheme]:
    """Rates by edge as square matrices, each with the laziness of the start."""
    laziness = np.diag(start.diagonal())
    return [graph.matrix(rates) + laziness for rates in states]


def _general_flow(
    A: Matrix, start: np.ndarray, C: Coefficients, dt: float, steps: int
) -> Iterator[np.ndarray]:
    """Yield the rates by edge at the start and after each step of the flow with coefficients C.

    This RK4 is in Python, since C is. The velocity is the normalised one plus 2 (C − K_inf) p.
    """
    graph = as_graph(A)
    lists = EdgeLists(graph)
    adjacency = graph.adjacency()

    def finite(values: np.ndarray) -> np.ndarray:
        if not (np.abs(values) < 1e100).all():
            raise FlowError(
                f"The flow blew up at t = {step * dt:g}. Lower t_max or dt, or choose C=K_inf."
            )
        return values

    def velocity(rates: np.ndarray) -> np.ndarray:
        normalised, k_inf = tangent(lists, finite(rates))
        with allowing_negative_rates():  # RK4's trial states can dip below 0
            answer: Any = C(adjacency.copy(), _matrices(graph, start, [rates])[0])
        if hasattr(answer, "iloc"):  # a Series
            answer = answer.iloc[list(order_like(A, list(answer.index), "C's answer"))]
        chosen = np.empty(0)
        with suppress(TypeError, ValueError):
            chosen = np.asarray(answer, float)
        if chosen.shape != (graph.n,) or not np.isfinite(chosen).all():
            raise InputError(f"C must return {graph.n} finite numbers, one for each vertex.")
        return normalised + 2 * (chosen - k_inf)[graph.sources] * rates

    p = start[graph.sources, graph.targets]
    yield p
    for step in range(1, steps + 1):  # noqa: B007 (`finite` reports it)
        k1 = velocity(p)
        k2 = velocity(p + dt / 2 * k1)
        k3 = velocity(p + dt / 2 * k2)
        k4 = velocity(p + dt * k3)
        p = finite(p + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
        yield p


class FinalState(NamedTuple):
    """What `final_state` returns: the scheme at the horizon, its label, fate and any period."""

    limit: Scheme
    label: str
    fate: Fate
    period: float | None


def final_state(
    A: Matrix, P: Matrix, horizon: float = HORIZON, *, relative: bool = True
) -> FinalState:
    """Find where the normalised flow ends, without a stopping rule.

    Args:
        A: The graph's adjacency matrix.
        P: The start, a Markovian scheme on that graph.
        horizon: The time of the final state, at most 10⁸.
        relative: Whether the horizon and the solver's tolerances go by [the scale of a
            row](method.md#the-scale-of-a-row).

    Returns:
        The named tuple (`limit`, `label`, `fate`, `period`): the scheme at the horizon, which is 0
        exactly where a rate has died; the name of its core; "settled", "cycling", "drifting" or
        "unstable"; and the period of a periodic orbit, else None. A cycling flow has the label
        "cycling", and a state on its orbit as `limit`.

    Raises:
        InputError: If P does not fit A or is not Markovian, or the horizon is out of range.

    Examples:
        >>> final_state(complete(4), randomizer(complete(4), seed=1)).label
        'K4'
        >>> A = [[0, 0, 1, 1], [1, 0, 1, 0], [0, 0, 0, 0], [1, 1, 0, 0]]
        >>> P = [[0, 0, 0.3, 0.7], [0.5, 0, 0.5, 0], [0, 0, 1, 0], [0.2, 0.8, 0, 0]]
        >>> end = final_state(A, P)
        >>> end.fate, round(end.period, 3)
        ('cycling', 22.445)
    """
    graph, start = as_markovian(A, P, 0.001)
    horizon = require_number("horizon", horizon, 1e-6, LATEST_HORIZON)
    try:
        flow = FlowSettings(horizon=max(horizon, EARLIEST_HORIZON), relative=relative)
    except InputError as error:
        raise InputError(str(error).replace("flow.", "")) from None
    solver = FinalStateSolver(Steppers(EdgeLists(graph)), flow, FinalStateOptions(horizon))
    starts = Schemes(graph, None, start[graph.sources, graph.targets][None])
    found = solver.solve(starts, Scales.of_markovian(graph, start))
    [limit] = _matrices(graph, start, found.final_limits)
    logs = partial(final_logs, starts, flow, found.final_limits[0], horizon)
    return FinalState(
        with_logs(graph, limit, logs),
        found.final_cores.labels[0],
        FATES[found.fates[0]],
        None if math.isnan(found.periods[0]) else float(found.periods[0]),
    )
