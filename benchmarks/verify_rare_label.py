"""Follow every run with a rare label again: by finer RK4, and by DOP853 on the matrix formula."""

import argparse
from collections import Counter

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from curvflow import analysis, engine


def velocity(_: float, state: np.ndarray, A: np.ndarray) -> np.ndarray:
    """The normalised flow, sharing no code with the kernels."""
    P = state.reshape(A.shape)
    D, T = P.sum(axis=1), A @ P.T
    K = D / 2 + (P * (4 * P.T + T - D)).sum(axis=1) / (2 * D)
    return (A * (P * ((2 * K - D)[:, None] - 4 * P.T - 2 * T + D) + P @ P)).ravel()


def support(P: np.ndarray) -> tuple[int, ...]:
    return tuple(np.flatnonzero((np.minimum(P, P.T) >= 1e-3).any(axis=1)).tolist())


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", help="a sweep of an unmixed, connected graph without laziness")
parser.add_argument("label")
options = parser.parse_args()
key, chosen = ["run", "point", "seed"], [("label", "==", options.label)]
ends = Counter()
for run, point, seed in pd.read_parquet(options.folder, columns=key, filters=chosen).to_numpy():
    flow = analysis.show(options.folder, run, point, seed)
    A, P = flow.adjacency, flow.initial
    finer = engine.norm_curv_flow_lim(A, P, dt=0.1, lim_tolerance=1e-9, t_lim=300_000).limit
    other = solve_ivp(velocity, (0, 20_000), P.ravel(), "DOP853", args=(A,), rtol=1e-12, atol=1e-16)
    ends[support(finer), support(other.y[:, -1].reshape(A.shape))] += 1
for (finer, other), count in ends.items():
    print(f"{count} runs end on {finer} by RK4 and on {other} by DOP853")
