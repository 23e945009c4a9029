"""How many runs of G(n, 0.5) change from one flow.method to another, read from stored rows.

The table in docs/sweeps.md is what this prints with its defaults. A folder that is kept, and given
again, is only extended.
"""

import argparse
import zlib

import numpy as np
import pandas as pd

from curvflow import analysis, sweeps

RUNS = {10: 4000, 15: 1000, 20: 400, 25: 150, 30: 60, 35: 30, 40: 20}


def changes(folder: str, n: int, methods: list[str]) -> dict[str, int]:
    a, b = (runs_of(folder, n, method) for method in methods)
    times = [each["convergence_time"].fillna(each["flow.t_max"]) for each in (a, b)]
    gaps = np.array([np.abs(x - y).max() for x, y in zip(a["final_limit"], b["final_limit"])])
    is_cycling = [(each["fate"] == "cycling").to_numpy() for each in (a, b)]
    return {
        "runs": len(a),
        "label": (a["final_label"].astype(str) != b["final_label"].astype(str)).sum(),
        "trap": (a["trap"] != b["trap"]).sum(),
        "fate": (a["fate"].astype(str) != b["fate"].astype(str)).sum(),
        "time by 1%": (~np.isclose(*times, rtol=0.01, atol=0.31)).sum(),  # and by more than a step
        "time by 10%": (~np.isclose(*times, rtol=0.1, atol=0.31)).sum(),
        "a rate by 0.01": ((gaps > 0.01) & ~(is_cycling[0] & is_cycling[1])).sum(),
        "drifting": "{} / {}".format(*((each["fate"] == "drifting").sum() for each in (a, b))),
        "cycling": "{} / {}".format(*(each.sum() for each in is_cycling)),
    }


def runs_of(folder: str, n: int, method: str) -> pd.DataFrame:
    where = {"graph.n": n, "flow.method": method}
    columns = ["convergence_time", "flow.t_max", "fate", "final_label", "final_limit"]
    rows = analysis.load(folder, where=where, columns=columns).set_index("run")
    traps = sweeps.measure(
        folder, trap_number, "cluster.workers=1", where=where, progress=False
    ).set_index("run")
    return rows.assign(trap=traps["trap_number"].fillna(-1))  # a cycling run has none


def trap_number(run) -> int:
    """A measure must be a number, so this stands for the name of the run's traps."""
    return zlib.crc32(run.trap.encode())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--methods", nargs=2, default=["adaptive", "precise"])
    parser.add_argument("--orders", nargs="+", type=int, default=list(RUNS), choices=RUNS)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    table = {}
    for n in options.orders:
        sweeps.run(
            [
                *("graph=erdos_renyi", f"graph.n={n}", "graph.p=0.5", f"runs={RUNS[n]}"),
                f"flow.method={','.join(options.methods)}",
                *(f"output={options.folder}", f"cluster.workers={options.workers}"),
            ]
        )
        table[n] = changes(options.folder, n, options.methods)
    print(pd.DataFrame.from_dict(table, orient="index").rename_axis("n").to_string())
