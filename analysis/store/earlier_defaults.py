"""The defaults with which formats 1 to 3 were written, and the points that they gave."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ...engine.errors import InputError
from ...engine.point import PAPERS_T_MAX, Method, Point
from .records import PointRecord, parameter_columns
from .where import spell

_THRESHOLD = 1e-3  # their default for flow.threshold
_FLOW_KEYS = ("flow.threshold", "flow.relative", "flow.method", "flow.t_max")


def with_earlier_defaults(arguments: Sequence[str], records: Iterable[PointRecord]) -> list[str]:
    """A command's arguments, and its points' values of the keys whose defaults have changed."""
    columns = parameter_columns(records)
    given = {argument.lstrip("+").partition("=")[0] for argument in arguments}
    keys = list(_FLOW_KEYS)
    if set(columns.get("start", ())) == {"dirichlet"}:
        keys.append("start.min_rate")
    # A key with several values was set by a preset, which still sets it.
    values = {key: set(columns.get(key, ())) for key in keys if key not in given}
    added = [f"{key}={spell(*own)}" for key, own in values.items() if len(own) == 1]
    return [*arguments, *added]


def earlier_points(point: Point) -> Iterator[Point]:
    """The points that this one's command may have made with those defaults."""
    flow = point.flow
    starts = [point.start]
    if point.start.kind == "dirichlet" and point.start.min_rate == 0:
        starts.append(replace(point.start, min_rate=None))
    methods: list[Method] = ["rk4", "adaptive"] if flow.method == "adaptive" else [flow.method]
    for method in methods:
        with suppress(InputError):  # such settings were not allowed
            earlier = replace(
                flow,
                threshold=flow.threshold or _THRESHOLD,
                t_max=flow.t_max or PAPERS_T_MAX,
                method=method,
                relative=False,
            )
            yield from (Point(point.graph, start, earlier) for start in starts)
