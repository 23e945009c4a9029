"""One flow as JSON or as text."""

import numpy as np

from ...engine.flow.tiny_rates import LEAST_RATE
from ..output.columns import Column, text_column
from ..output.exports import to_json
from ..output.render import aligned, printable
from .flow_result import Flow

_FIELDS = (
    *("vertices", "adjacency", "initial", "limit", "status", "convergence_time", "label"),
    *("support", "curvatures", "thresholded_curvatures", "stability", "greatest_real_part"),
    *("fate", "final_label", "final_support", "final_limit", "settling_time", "period"),
    *("final_curvatures", "trap", "traps", "occupation"),
)
_MEANINGS = {
    "settled": "",
    "cycling": ": it keeps oscillating, and has no limit",
    "drifting": ": a rate still moves after t = {:,.0f}",
    "unstable": ": it rests on an equilibrium that repels",
}


def flow_json(flow: Flow) -> str:
    """A flow's public attributes, but for its settings, as one JSON object."""
    return to_json({name: getattr(flow, name) for name in _FIELDS})


def flow_text(flow: Flow) -> str:
    """A flow as text: its facts, and tables of the start, the final state and the rule's limit."""
    names = [printable(name) for name in flow.vertices]
    facts = _final_facts(flow, names) | _rule_facts(flow, names)

    is_numbered = all(name.isdecimal() for name in names)
    vertices = Column("vertex", names, is_number=is_numbered)

    def rates(title: str, scheme: np.ndarray) -> Column:
        cells = [
            "  ".join(f"{names[y]}: {_rate_text(row[y])}" for y in np.flatnonzero(row))
            for row in scheme
        ]
        return text_column(title, cells)

    sections = [
        "\n".join(f"{name:<23} {value}" for name, value in facts.items()),
        aligned([vertices, rates("rates at the start", flow.initial)]),
    ]
    if flow.final_limit is not None:
        where = "on the orbit" if flow.fate == "cycling" else "in the final state"
        final = [vertices, _rounded("curvature", flow.final_curvatures)]
        if flow.traps:
            final.append(_rounded("occupation", flow.occupation))
        live = flow._live(flow.final_limit, flow._end_threshold)
        final.append(rates(f"live rates {where}", live))
        sections.append(aligned(final))
    if flow.limit is not None and flow.fate != "cycling":
        where = "at the convergence time" if flow.status == "converged" else "at t_max"
        end = [
            vertices,
            _rounded("curvature", flow.curvatures),
            _rounded("curvature without small rates", flow.thresholded_curvatures),
            rates(f"live rates {where}", flow._live(flow.limit, flow.settings.threshold)),
        ]
        sections.append(aligned(end))
    return "\n\n".join(sections)


def _final_facts(flow: Flow, names: list[str]) -> dict[str, str]:
    """The lines about the final state, by their headings. A run without one has none."""
    if flow.fate is None:
        return {}
    drifts_after = flow.settings.horizon / flow._speed / 10  # a tenth of the horizon
    meaning = _MEANINGS[flow.fate].format(drifts_after)
    facts = {"final label": f"{flow.final_label}", "fate": f"{flow.fate}{meaning}"}
    if flow.fate == "cycling":
        return facts | {"period": f"{flow.period:.6g}" if flow.period else "none that repeats"}
    return facts | {
        "final support": _listed(flow.final_support, names),
        "traps": f"{flow.trap}: " + "; ".join(_listed(trap, names) for trap in flow.traps or []),
        "settling time": f"{flow.settling_time:g}",
    }


def _rule_facts(flow: Flow, names: list[str]) -> dict[str, str]:
    """The lines about the stopping rule, by their headings. A cycling run has none."""
    if flow.fate == "cycling":
        return {}
    if flow.status == "timeout":
        last = flow.settings.timeout / flow._speed
        return {"status": f"timeout: the stopping rule is not met by t = {last:g}"}
    if flow.status == "failed":
        return {"status": f"failed: RK4 is unstable at dt = {flow.settings.dt:g}; lower it"}
    stability = f"{flow.stability}"
    if (greatest := flow.greatest_real_part) is not None:
        stability += f" (greatest real part {round(greatest, 4) + 0.0:g})"
    return {
        "status": flow.status,
        "convergence time": f"{flow.convergence_time:g}",
        "label at that time": f"{flow.label}",
        "support at that time": _listed(flow.support, names),
        "stability at that time": stability,
    }


def _rate_text(rate: float) -> str:
    return f"{rate:.4g}" if rate > LEAST_RATE else "<1e-307"


def _listed(support: list[int] | None, names: list[str]) -> str:
    return ", ".join(names[x] for x in support or []) or "empty"


def _rounded(title: str, values: list[float] | None) -> Column:
    """A column of numbers with four decimals. Adding 0.0 keeps −0 from being printed."""
    return Column(title, [f"{round(value, 4) + 0.0:.4f}" for value in values or []])
