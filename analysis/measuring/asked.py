"""What users ask to have measured, and when: names such as curvature@0 or share:K3, and times."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...engine.bounds import require_at_most
from ...engine.errors import InputError, is_iterable, quoted, require_integer, require_number
from ...engine.graphs.graph import Graph
from ...engine.labels.names import graph_of_label, label_of
from ...engine.observables.measures import MEASURES_OF, Measure, Of
from ...engine.point import FATES

Times = float | str | Iterable[float] | None

SHARE = "share:"
WITHOUT_CORE = ("none", "cycling", "timeout", "failed")  # labels
_MOST_TIMES = 1000


class Asked(NamedTuple):
    """One thing to be measured. It has one of the first three fields."""

    built_in: Measure | None = None
    own: Callable[..., Any] | None = None  # a user's function
    outcome: str = ""  # "time" or share:NAME, which are read from a run's row
    time: float | None = None  # the T of NAME@T

    @property
    def of(self) -> Of:
        """What it is a measure of. Of a user's function, only the answers tell."""
        return self.built_in.of if self.built_in else "run"

    @property
    def resolution(self) -> float:
        """The modulus below which a value may be mere error, on the scale of the run."""
        return self.built_in.resolution if self.built_in else 0.0


def parse_name(text: str, horizon: float, *, of_traps: bool = False) -> Asked | None:
    """What a name stands for, or None if it is unknown. `of_traps` says that labels are traps."""
    name, at_sign, when = (text, "", "") if _is_outcome(text, of_traps) else text.partition("@")
    if _is_outcome(name, of_traps):
        if at_sign:
            raise InputError(f"{name} belongs to the whole run, and not to a time. Leave out @.")
        return Asked(outcome=name)
    built_in = next((each[name] for each in MEASURES_OF.values() if name in each), None)
    if not built_in:
        return None
    if not at_sign:
        return Asked(built_in)
    try:
        time = float(when)
    except ValueError:
        raise InputError(f"{text} needs one time after its @, as in {name}@0.") from None
    return Asked(built_in, time=float(parse_times(time, horizon)[0]))


def is_share(value: object) -> bool:
    """Whether a value has the form share:NAME."""
    return isinstance(value, str) and value.startswith(SHARE)


def is_trap(name: str) -> bool:
    """Whether it is a name that only a trap can have."""
    return bool(re.fullmatch(r"\d*(dC|T)\d+", name))


def _is_outcome(text: str, of_traps: bool) -> bool:
    """Whether it is "time", or the share of "core", a fate, or a label or trap spelled as ours."""
    name = text.removeprefix(SHARE)
    if not (is_share(text) and name):
        return text == "time"
    if name in ("core", *FATES, *WITHOUT_CORE):
        return not (of_traps and name == "none")
    parts = [name]
    if of_traps:
        parts = [part.lstrip("0123456789") for part in name.split("+") if not is_trap(part)]
    with suppress(InputError):
        return all(label_of(Graph.from_matrix(graph_of_label(part))) == part for part in parts)
    return False


def parse_times(at: Times, horizon: float) -> np.ndarray:
    """The times that a user gives, checked against the horizon, sorted, and each once."""
    if isinstance(at, str):
        times = [time for part in at.split(",") for time in _times_in(part)]
    else:
        times = list(at) if is_iterable(at) else [np.asarray(at).item()]  # type: ignore[arg-type]
    if not times:
        raise InputError("No time is given. Give times such as 0,1,50, or a range as 1:1e6:25.")
    require_at_most(len(times), _MOST_TIMES, "times", "Give fewer")
    times = [require_number("A time", time, 0) for time in times]
    if max(times) > horizon:
        raise InputError(
            f"The time {quoted(max(times))} is after the horizon. Give times from 0 to "
            f"{quoted(horizon)}, or run the sweep with a later flow.horizon."
        )
    return np.unique(times) + 0.0  # which turns −0 into 0


def _times_in(part: str) -> list[float]:
    """The times that a text stands for: one number, or FIRST:LAST:COUNT, spaced in log t."""
    numbers = []
    with suppress(ValueError):
        numbers = [float(each) for each in part.split(":")]
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3:
        raise InputError(
            f"{part.strip()!r} is no time. Give times such as 0,1,50, or FIRST:LAST:COUNT, as in "
            "1:1e6:25, for times that are evenly spaced in log t."
        )
    first, last, count = numbers
    if not 0 < first < last < np.inf:
        raise InputError(
            f"{part.strip()} is spaced in log t, so it must begin above 0 and end later. To "
            "include the start, write 0,1:1e6:25."
        )
    count = require_integer("The number of times", count, 2, _MOST_TIMES)
    return np.geomspace(first, last, count).tolist()
