"""The starts in docs/starts, followed without our kernels: by SciPy, and in quadruple precision.

Each prints when the rate that moves most passes upwards through the middle of its range.
"""

import argparse
from pathlib import Path

import heyoka as hy
import numpy as np
from reference_flow import log_slope
from scipy.integrate import solve_ivp

STARTS = Path(__file__).parents[1] / "docs" / "starts"
UNTIL = {"mixed-periodic": 2000, "mixed-slowing": 5000}  # the others go to 20,000


def by_scipy(A: np.ndarray, P: np.ndarray, until: float) -> tuple[int, float, np.ndarray]:
    """The edge that moves most in the second half, the middle of its range, and its rises."""
    arguments = (*np.nonzero(A), A, (P * A).sum(axis=1))
    flow = {
        "fun": lambda _, u: log_slope(u, *arguments), "t_span": (0, until), "y0": np.log(P[A]),
        "method": "DOP853", "rtol": 1e-12, "atol": 1e-12,
    }  # fmt: skip
    late = np.exp(solve_ivp(**flow, t_eval=np.linspace(until / 2, until, 5000)).y)
    edge = int(np.abs(np.diff(late)).sum(axis=1).argmax())
    level = (late[edge].min() + late[edge].max()) / 2

    def rise(_: float, u: np.ndarray) -> float:
        return u[edge] - np.log(level)

    rise.direction = 1
    return edge, level, solve_ivp(**flow, t_eval=[], events=rise).t_events[0]


def by_taylor(A: np.ndarray, P: np.ndarray, until: float, edge: int, level: float) -> np.ndarray:
    """113 bits, with an error of 1e-24 a step, on the logarithms."""
    edges = list(zip(*np.nonzero(A)))
    quad = hy.real128
    rises = []
    u = {xy: hy.expression(f"u_{xy[0]}_{xy[1]}") for xy in edges}
    p = {xy: hy.exp(u[xy]) for xy in edges}
    out = [np.flatnonzero(row) for row in A]
    D = [hy.sum([p[x, y] for y in ys]) for x, ys in enumerate(out)]
    g = {
        (x, y): hy.sum(
            [D[y], *(-4.0 * p[y, x] for _ in range(int(A[y, x])))]
            + [-2.0 * p[y, z] for z in out[x] if A[y, z]]
            + [hy.exp(u[x, z] + u[z, y] - u[x, y]) for z in out[x] if A[z, y]]
        )
        for x, y in edges
    }
    system = [
        (u[x, y], g[x, y] - hy.sum([p[x, z] * g[x, z] for z in out[x]]) / D[x]) for x, y in edges
    ]
    event = hy.nt_event(
        u[edges[edge]] - float(np.log(level)), lambda _, time, __: rises.append(float(time)),
        direction=hy.event_direction.positive, fp_type=quad,
    )  # fmt: skip
    start = np.log(np.array([quad(repr(float(rate))) for rate in P[A]]))
    hy.taylor_adaptive(
        system, start, tol=quad("1e-24"), fp_type=quad, nt_events=[event], compact_mode=True
    ).propagate_until(quad(until))
    return np.array(rises)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=sorted(STARTS.glob("*.txt")))
    for path in parser.parse_args().files:
        P = np.loadtxt(path)
        until = UNTIL.get(path.stem, 20_000)
        A = (P > 0) & ~np.eye(len(P), dtype=bool)
        edge, level, rises = by_scipy(A, P, until)
        x, y = np.argwhere(A)[edge]
        print(f"{path.stem}: p_{x}{y} through {level:.4f}, up to t = {until:,}")
        for name, times in (("DOP853", rises), ("Taylor", by_taylor(A, P, until, edge, level))):
            print(f"  {name}: {len(times)} rises, the last gaps {np.diff(times)[-4:]}", flush=True)
