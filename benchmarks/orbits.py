"""The oscillations of docs/findings.md, found again by SciPy alone, and their picture."""

import argparse

import numpy as np
import reference_flow
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.point import Point
from curvflow.engine.simulation import draw

START = np.array([[0, 0, 0.3, 0.7], [0.5, 0, 0.5, 0], [0, 0, 0, 0], [0.2, 0.8, 0, 0]])
FREE = [0, 1, 3], [3, 0, 0]  # p_03, p_10 and p_30; the other rate of each row is 1 less these
OTHER = [0, 1, 3], [2, 2, 1]


def velocity(_: float, rates: np.ndarray) -> np.ndarray:
    P = np.zeros((4, 4), rates.dtype)
    P[FREE] = rates
    P[OTHER] = 1 - rates
    A = (START > 0).astype(float)
    D = np.array([1, 1, 0, 1])
    G = A * (P * (D - 4 * P.T - 2 * A @ P.T) + P @ P)
    return (G - P * G.sum(axis=1)[:, None])[FREE]


def small_orbit(axes: list) -> None:
    def section(_: float, rates: np.ndarray) -> float:
        return rates[0] - 0.6

    section.direction = 1
    tight = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}
    flow = solve_ivp(velocity, (0, 1000), START[FREE], events=section, dense_output=True, **tight)
    period = np.diff(flow.t_events[0])[-1]
    on_orbit = flow.y_events[0][-1]
    nudged = [solve_ivp(velocity, (0, period), on_orbit + 1e-30j * v, **tight) for v in np.eye(3)]
    multipliers = np.linalg.eigvals([loop.y[:, -1].imag * 1e30 for loop in nudged])
    print(f"Period {period:.6f}, Floquet multipliers {sorted(multipliers, key=abs, reverse=True)}")

    times = np.linspace(0, 100, 2000)
    for rates, name, dashes in zip(flow.sol(times), ("03", "10", "30"), ("-", "--", ":")):
        axes[0].plot(times, rates, dashes, label=f"$p_{{{name}}}$")
    axes[0].set(xlabel="time", ylabel="rate", ylim=(-0.03, 1.2), title="Mixed, 4 vertices")
    axes[0].legend(frameon=False, ncols=3, loc="upper center")
    axes[1].plot(*flow.sol(times)[:2], color="grey", linewidth=0.8)
    axes[1].plot(*flow.sol(np.linspace(1000 - period, 1000, 500))[:2], color="black", linewidth=2)
    axes[1].plot(*START[FREE][:2], "o", color="grey")
    axes[1].set(xlabel="$p_{03}$", ylabel="$p_{10}$", title="From its start onto the orbit")


def unmixed(axes, run: int, until: float) -> None:
    start = next(draw(Point(RandomGraph("erdos_renyi", 10, 0.7)), 0, np.array([run])))
    A = start.graph.adjacency()
    u = np.log(start.rates[0])
    time = 0.0
    arguments = (*np.nonzero(A), A, np.ones(len(A)))
    times = []
    rates = []
    while time < until:  # explicit steps throughout, which can't damp or excite anything
        samples = np.linspace(time, time + 10_000, 2001)
        u = solve_ivp(
            lambda _, u: reference_flow.log_slope(u, *arguments), samples[[0, -1]], u, "DOP853",
            samples, rtol=1e-12, atol=1e-8,
        ).y  # fmt: skip
        times = [*times, samples]
        rates = [*rates, np.exp(u)]
        time = samples[-1]
        u = u[:, -1]
    times = np.concatenate(times)
    rates = np.hstack(rates)
    e = np.abs(np.diff(rates[:, times > until / 2])).sum(axis=1).argmax()
    rises = times[1:][(rates[e, :-1] < 0.5) & (rates[e, 1:] >= 0.5)]
    x, y = start.graph.sources[e], start.graph.targets[e]
    print(f"Run {run}: p_{x}{y} rises through 1/2 {len(rises)} times, last at {rises[-4:]}")
    axes.plot(times[times <= 100_000], rates[e, times <= 100_000], linewidth=1)
    axes.set(xlabel="time", ylabel=f"$p_{{{x}{y}}}$", title=f"Unmixed: G(10, 0.7), run {run}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    parser.add_argument("--run", type=int, default=16869)
    parser.add_argument("--until", type=float, default=1e6)
    options = parser.parse_args()
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    panels = figure.subplots(1, 3)
    small_orbit(panels[:2])
    unmixed(panels[2], options.run, options.until)
    figure.savefig(options.picture, dpi=110)
