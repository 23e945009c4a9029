"""One flow as JSON or as text."""

from collections.abc import Sequence

import numpy as np

from ...engine.flow.tiny_rates import LEAST_RATE
from ..output.columns import Column, text_column
from ..output.exports import to_json
from ..output.render import aligned, printable
from ..typesetting import shortened
from .flow_result import Flow

_FIELDS = (
    *("vertices", "adjacency", "initial", "limit", "status", "convergence_time", "label"),
    *("support", "curvatures", "thresholded_curvatures", "stability", "greatest_real_part"),
    *("fate", "final_label", "final_support", "final_limit", "settling_time", "period"),
    *("final_curvatures", "trap", "traps", "occupation", "point", "seed", "run"),
)
_MEANINGS = {
    "settled": "",
    "cycling": ": it keeps oscillating, and has no limit",
    "drifting": ": a rate still moves after t = {:,.0f}",
    "unstable": ": it rests on an equilibrium that repels",
}
# A screen, and what is listed of a flow that would overflow it.
_SCREEN_LINES = 40
_SCREEN_WIDTH = 100
_LISTED_VERTICES = 12
_LONGEST_NAME = 20  # characters
_HEADING_WIDTH = 23


def flow_json(flow: Flow) -> str:
    """A flow's public attributes, but for its settings, as one JSON object."""
    return to_json({name: getattr(flow, name) for name in _FIELDS})


def flow_text(flow: Flow, *, everything: bool = False) -> str:
    """A flow as text: its facts, and tables of the start, the final state and the rule's limit.

    If that overflows a screen, it is cut down, unless the user wants `everything`.
    """
    names = [printable(name) for name in flow.vertices]
    if everything or len(names) < _SCREEN_LINES:
        text = "\n\n".join([_facts_text(flow, names), *_whole_tables(flow, names)])
        lines = text.splitlines()
        if everything or (len(lines) <= _SCREEN_LINES and max(map(len, lines)) <= _SCREEN_WIDTH):
            return text
    return _short_text(flow, [shortened(name, _LONGEST_NAME) for name in names])


def _facts_text(flow: Flow, names: list[str]) -> str:
    """The lines that say which run it is, and how it ends."""
    facts = {}
    if flow.run is not None:
        where = f", at {printable(flow._description)}" if flow._description else ""
        facts["run"] = f"{flow.run} of seed {flow.seed}{where}"
    facts |= _final_facts(flow, names) | _rule_facts(flow, names)
    return "\n".join(f"{name:<{_HEADING_WIDTH}} {value}" for name, value in facts.items())


def _whole_tables(flow: Flow, names: list[str]) -> list[str]:
    """The tables of the start, the final state and the rule's limit, with every vertex and rate."""
    every = range(len(names))

    def rates(title: str, scheme: np.ndarray) -> Column:
        return text_column(title, [_rates_text(row, np.flatnonzero(row), names) for row in scheme])

    vertices = _vertex_column(names, every)
    tables = [[vertices, rates("rates at the start", flow.initial)]]
    if flow.final_limit is not None:
        tables.append([vertices, *_final_values(flow, every), rates(*_final_rates(flow))])
    if flow.limit is not None and flow.fate != "cycling":
        where = "at the convergence time" if flow.status == "converged" else "at t_max"
        end = [
            vertices,
            _rounded("curvature", flow.curvatures, every),
            _rounded("curvature without small rates", flow.thresholded_curvatures, every),
            rates(f"live rates {where}", flow._live(flow.limit, flow.settings.threshold)),
        ]
        tables.append(end)
    return list(map(aligned, tables))


def _short_text(flow: Flow, names: list[str]) -> str:
    """The facts, and the final state at the vertices that its walk visits most."""
    facts = "\n".join(_cut(line, ", ") for line in _facts_text(flow, names).splitlines())
    if flow.final_limit is None:
        return f"{facts}\n\n--all lists the rates."
    visits = np.round(flow.occupation or np.zeros(len(names)), 4)
    listed = np.argsort(-visits, kind="stable")[:_LISTED_VERTICES].tolist()
    note = "--all adds the start, and the state at the convergence time."
    if len(listed) == len(names):
        listed.sort()
    else:
        which = f"{len(listed)} most occupied" if flow.traps else f"first {len(listed)}"
        note = f"These are the {which} of {len(names):,} vertices. --all lists every rate."
    title, live = _final_rates(flow)
    cells = []
    for row in live[listed]:
        largest_first = np.argsort(-row.round(4), kind="stable")
        cells.append(_rates_text(row, largest_first[row[largest_first] > 0], names))
    table = [_vertex_column(names, listed), *_final_values(flow, listed), text_column(title, cells)]
    lines = (_cut(line, "  ") for line in aligned(table).splitlines())
    return "\n\n".join([facts, "\n".join(lines), note])


def _cut(line: str, separator: str) -> str:
    """A line that fits the screen, without the last items of its list if need be."""
    if len(line) <= _SCREEN_WIDTH:
        return line
    room = _SCREEN_WIDTH - len(separator) - 1
    end = line.rfind(separator, _HEADING_WIDTH + 1, room + len(separator))
    return f"{line[: end if end > 0 else room]}{separator}…"


def _vertex_column(names: list[str], listed: Sequence[int]) -> Column:
    is_numbered = all(name.isdecimal() for name in names)
    return Column("vertex", [names[x] for x in listed], is_number=is_numbered)


def _final_values(flow: Flow, listed: Sequence[int]) -> list[Column]:
    """The columns of these vertices' final curvatures and, if there are traps, occupations."""
    columns = [_rounded("curvature", flow.final_curvatures, listed)]
    if flow.traps:
        columns.append(_rounded("occupation", flow.occupation, listed))
    return columns


def _final_rates(flow: Flow) -> tuple[str, np.ndarray]:
    """A title for the live rates of the final state, and their matrix."""
    assert flow.final_limit is not None
    where = "on the orbit" if flow.fate == "cycling" else "in the final state"
    return f"live rates {where}", flow._live(flow.final_limit, flow._end_threshold)


def _rates_text(row: np.ndarray, targets: np.ndarray, names: list[str]) -> str:
    """The rates from one vertex to these others, each after its target's name."""
    return "  ".join(f"{names[y]}: {_rate_text(row[y])}" for y in targets)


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


def _rounded(title: str, values: list[float] | None, listed: Sequence[int]) -> Column:
    """A column of these vertices' values. Adding 0.0 keeps −0 from being printed."""
    assert values is not None
    return Column(title, [f"{round(values[x], 4) + 0.0:.4f}" for x in listed])
