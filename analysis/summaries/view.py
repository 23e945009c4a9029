"""Which label and which time of each run an analysis looks at."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self, get_args

import pyarrow as pa
import pyarrow.compute as pc

from ...engine.errors import InputError
from ...engine.point import Point
from ..measuring.measures import Labels
from ..store.sweep import Sweep
from .names import Names

Time = Literal["convergence", "settling"]

MANY = 0.1  # the share of a point's runs from which drifting, say, colours all its numbers
UNLABELLED = ("timeout", "failed")  # statuses that stand in for a label
HOW_TO_ADD_FINAL_STATES = "curvflow settle DIR adds them."


class CensoredWords(NamedTuple):
    """What the runs are called that are too slow to have a time."""

    noun: str
    adjective: str


CENSORED = {
    "convergence": CensoredWords("cycling runs or timeouts", "cycling or timed out"),
    "settling": CensoredWords("drifting or cycling runs", "drifting or cycling"),
}


@dataclass(frozen=True)
class View:
    """The choice of a label and a time for each run, from those that its row stores.

    It also has the names by which a user wants things called.
    """

    final: frozenset[str]  # the points that show final labels; the others show the rule's
    time: Time = "convergence"
    noun: Literal["label", "trap"] = "label"  # the name of a run's traps is a kind of label
    names: Names = field(default_factory=Names, compare=False)

    @classmethod
    def of(
        cls,
        sweep: Sweep,
        labels: Labels = "final",
        time: Time = "convergence",
        names: Names | None = None,
    ) -> Self:
        """The view that a user's options ask for, if the sweep allows it.

        A point shows final labels only if all its runs have them; a subset would be biased.
        """
        if labels not in get_args(Labels):
            raise InputError(f"labels is {labels!r}; choose final, rule or trap.")
        if time not in ("convergence", "settling"):
            raise InputError(f"time is {time!r}; choose convergence or settling.")
        if time == "settling" and sweep.without_final_states:
            raise InputError(
                f"{sweep.without_final_states.total():,} runs have no final state, and so no "
                f"settling time. {HOW_TO_ADD_FINAL_STATES} Or use --time convergence."
            )
        names = names or Names()
        if labels == "trap":  # missing final states are computed for them
            return cls(frozenset(sweep.points), time, "trap", names)
        with_final_states = frozenset(sweep.points) - frozenset(sweep.without_final_states)
        return cls(with_final_states if labels == "final" else frozenset(), time, "label", names)

    @property
    def time_name(self) -> str:
        """The words "convergence time" or "settling time"."""
        return f"{self.time} time"

    def known_until(self, point: Point) -> float:
        """The time up to which this point's times are known. A run that has none is slower."""
        flow = point.flow
        last = flow.horizon if self.time == "settling" else float(flow.time(flow.last_step))
        return point.own_time(last)

    def columns(self, *, support: bool = False) -> list[str]:
        """The stored columns that `apply` needs. For traps, it needs the column `trap` too."""
        supports = ["support", "final_support"] if support else []
        return ["point", "status", "fate", "label", "final_label", f"{self.time}_time", *supports]

    def apply(self, rows: pa.Table) -> pa.Table:
        """Pick the label and the time of each stored row.

        The columns are point, label, [support,] time, and whether each run is censored, a timeout,
        cycling, drifting or relabelled. A status stands in for a missing label.

        A run is censored if all that is known of its time is a lower bound. For a drifting run,
        that is its stored settling time. The others have an infinite time here, and a run that
        failed has none. A cycling run never converges, whatever the stopping rule made of it.
        """
        point, status, fate, rule, final = (
            rows[name].cast(pa.string())
            for name in ("point", "status", "fate", "label", "final_label")
        )
        shown = [key for key in pc.unique(point).to_pylist() if key in self.final]
        is_final = pc.is_in(point, pa.array(shown, pa.string()))
        label = rows["trap"] if self.noun == "trap" else pc.if_else(is_final, final, rule)
        columns = {"point": point, "label": pc.coalesce(label.cast(pa.string()), status)}
        if "support" in rows.column_names:
            columns["support"] = pc.if_else(is_final, rows["final_support"], rows["support"])
        unknown = pc.if_else(pc.equal(status, "failed"), pa.scalar(None, pa.float64()), math.inf)
        cycles = pc.equal(fate, "cycling").fill_null(False)
        time = pc.if_else(cycles, math.inf, pc.coalesce(rows[f"{self.time}_time"], unknown))
        drifts = pc.equal(fate, "drifting").fill_null(False)
        is_censored = pc.is_inf(time)
        if self.time == "settling":
            is_censored = pc.or_(is_censored, drifts)
        columns |= {
            "time": time,
            "censored": is_censored.fill_null(False),
            "timeouts": pc.and_not(pc.equal(status, "timeout"), cycles),
            "cycling": cycles,
            "drifting": drifts,
            "relabelled": pc.not_equal(rule, final).fill_null(False),
        }
        return pa.table(columns)


def for_traps(labels: Labels) -> Labels:
    """The labels to use where traps are asked for in another way."""
    if labels == "rule":
        raise InputError("Traps are those of final states. Leave out --labels rule.")
    return "trap" if labels == "final" else labels
