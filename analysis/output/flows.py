"""One flow as JSON or as text."""

import numpy as np
import pandas as pd

from ...engine.kernels.rk4 import RATE_FLOOR
from ..single import Flow
from .formats import aligned, printable, to_json

_FIELDS = (
    *("vertices", "adjacency", "initial", "limit", "status", "convergence_time", "label"),
    *("support", "curvatures", "thresholded_curvatures", "stability", "greatest_real_part"),
)


def flow_json(flow: Flow) -> str:
    return to_json({name: getattr(flow, name) for name in _FIELDS})


def flow_text(flow: Flow) -> str:
    names = [printable(name) for name in flow.vertices]
    facts = {"status": flow.status}
    if flow.status == "timeout":
        facts["status"] += f": not converged by t_max = {flow.settings.t_max:g}; raise it"
    elif flow.status == "failed":
        facts["status"] += f": RK4 is unstable at dt = {flow.settings.dt:g}; lower it"
    else:
        greatest = flow.greatest_real_part
        facts |= {
            "convergence time": f"{flow.convergence_time:g}",
            "label": f"{flow.label}",
            "support": ", ".join(names[x] for x in flow.support or []) or "empty",
            "stability": f"{flow.stability}"
            + ("" if greatest is None else f" (greatest real part {round(greatest, 4) + 0.0:g})"),
        }

    def rates(scheme: np.ndarray, least: float) -> list[str]:
        rows = (np.flatnonzero(row >= least) for row in scheme)
        return [
            "  ".join(f"{names[y]}: {scheme[x, y]:.4g}" for y in row) for x, row in enumerate(rows)
        ]

    sections = [
        "\n".join(f"{name:<17} {value}" for name, value in facts.items()),
        aligned(pd.DataFrame({"vertex": names, "rates at the start": rates(flow.initial, 1e-300)})),
    ]
    if flow.limit is not None:
        where = "in the limit" if flow.status == "converged" else "at t_max"
        end = {
            "vertex": names,
            "curvature": _rounded(flow.curvatures),
            "without dying rates": _rounded(flow.thresholded_curvatures),
            f"rates {where} (from {flow.settings.threshold:g})": rates(
                flow.limit, flow.settings.threshold
            ),
        }
        sections.append(aligned(pd.DataFrame(end)))
        if (flow.limit == RATE_FLOOR).any():
            sections.append(
                f"Some dying rates are held at {RATE_FLOOR:g}. Curvature depends on their ratios,\n"
                "so beside those edges it may differ from the exact flow's."
            )
    return "\n\n".join(sections)


def _rounded(values: list[float] | None) -> list[str]:
    return [f"{round(value, 4) + 0.0:.4f}" for value in values or []]
