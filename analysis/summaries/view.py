"""Which label and which time of each run an analysis looks at."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, get_args

import pyarrow as pa
import pyarrow.compute as pc

from ...engine.bounds import MAX_FOLLOWED_EDGES
from ...engine.errors import InputError
from ...engine.point import FlowSettings
from ..store.sweep import Sweep

Labels = Literal["final", "rule", "trap"]
Time = Literal["convergence", "settling"]

UNLABELLED = ("timeout", "failed")  # statuses that stand in for a label


class CensoredWords(NamedTuple):
    """What the runs are called that are too slow to have a time."""

    noun: str
    adjective: str


CENSORED = {
    "convergence": CensoredWords("timeouts", "timed out"),
    "settling": CensoredWords("drifting or cycling runs", "drifting or cycling"),
}


@dataclass(frozen=True)
class View:
    final: frozenset[str]  # the points that show final labels; the others show the rule's
    time: Time = "convergence"
    noun: Literal["label", "trap"] = "label"  # the name of a run's traps is a kind of label

    @classmethod
    def of(cls, sweep: Sweep, labels: Labels = "final", time: Time = "convergence") -> Self:
        """A point shows final labels only if all its runs have them; a subset would be biased."""
        if labels not in get_args(Labels):
            raise InputError(f"labels is {labels!r}; choose final, rule or trap.")
        if time not in ("convergence", "settling"):
            raise InputError(f"time is {time!r}; choose convergence or settling.")
        if time == "settling" and sweep.unfollowed:
            raise InputError(
                f"{sweep.unfollowed.total():,} runs have no final state, and so no settling time. "
                f"{how_to_follow(sweep)} Or use --time convergence."
            )
        if labels == "trap":  # missing final states are computed for them
            return cls(frozenset(sweep.points), time, "trap")
        followed = frozenset(sweep.points) - frozenset(sweep.unfollowed)
        return cls(followed if labels == "final" else frozenset(), time)

    @property
    def time_name(self) -> str:
        return f"{self.time} time"

    def known_until(self, flow: FlowSettings) -> float:
        """A run that has no stored time is slower than this."""
        return flow.horizon if self.time == "settling" else float(flow.time(flow.last_step))

    def columns(self, *, support: bool = False) -> list[str]:
        """The stored columns that `apply` needs. For traps, it needs the column `trap` too."""
        supports = ["support", "final_support"] if support else []
        return ["point", "status", "fate", "label", "final_label", f"{self.time}_time", *supports]

    def apply(self, rows: pa.Table) -> pa.Table:
        """Columns point, label, [support,] time, and whether each run is censored, a timeout,
        drifting or relabelled. A status stands in for a missing label.

        A run is censored if all that is known of its time is a lower bound. For a drifting run,
        that is its stored settling time. The others have an infinite time here, and a run that
        failed has none.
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
        time = pc.coalesce(rows[f"{self.time}_time"], unknown)
        drifts, is_censored = pc.equal(fate, "drifting").fill_null(False), pc.is_inf(time)
        if self.time == "settling":
            is_censored = pc.or_(is_censored, drifts)
        return pa.table(
            columns
            | {
                "time": time,
                "censored": is_censored.fill_null(False),
                "timeouts": pc.equal(status, "timeout"),
                "drifting": drifts,
                "relabelled": pc.not_equal(rule, final).fill_null(False),
            }
        )


def for_traps(labels: Labels) -> Labels:
    """The labels to use where traps are asked for in another way."""
    if labels == "rule":
        raise InputError("Traps are those of final states. Leave out --labels rule.")
    return "trap" if labels == "final" else labels


def how_to_follow(sweep: Sweep) -> str:
    if any(sweep.points[point].point.is_followable for point in sweep.unfollowed):
        return "curvflow settle DIR adds them."
    return f"Graphs with more than {MAX_FOLLOWED_EDGES:,} directed edges are too large for one."
