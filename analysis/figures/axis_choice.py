"""A user's choice of logarithmic axes, and of the range that a figure shows."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Self
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter, PercentFormatter

from ...engine.errors import InputError, is_iterable, quoted
from .remarks import add_remarks

Log = Literal["x", "y", "xy", "none"] | None
Range = str | Sequence[float] | None
Role = Literal["value", "names"]

# An axis with no role has numbers, but not the figure's value.
_ROLES = WeakKeyDictionary[Axis, Role]()


def set_role(axis: Axis, role: Role) -> None:
    """Declare that an axis shows the figure's value, or that its ticks are names."""
    _ROLES[axis] = role


def has_names(axis: Axis) -> bool:
    """Whether an axis has names at its ticks."""
    return _ROLES.get(axis) == "names"


class AxisChoice(NamedTuple):
    """Which axes are logarithmic, and the ends of the value's axis. None is the default."""

    log: str | None = None
    range: tuple[float, float] | None = None

    @classmethod
    def of(cls, log: Log, range: Range) -> Self:
        """The choice that a user's options make, which are checked."""
        if log not in (None, "x", "y", "xy", "none"):
            raise InputError(f"log is {log!r}; choose x, y, xy or none.")
        if range is None:
            return cls(log)
        ends = range.split(",") if isinstance(range, str) else range
        try:
            low, high = map(float, ends if is_iterable(ends) else ())
        except (TypeError, ValueError):
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(f"The range is {range!r}; give two numbers LOW,HIGH, the lower first.")
        return cls(log, (low, high))

    def is_log(self, letter: str) -> bool:
        """Whether the user wants the axis "x" or "y" logarithmic."""
        return letter in (self.log or "")

    def apply(self, panels: Iterable[Axes]) -> None:
        """Set the scales of the panels' axes of numbers, and the range of those with the value."""
        axes = [axis for panel in panels if panel.axison for axis in (panel.xaxis, panel.yaxis)]
        numeric = [axis for axis in axes if not has_names(axis)]
        for letter in filter(self.is_log, "xy"):
            if axes and not any(axis.axis_name == letter for axis in numeric):
                raise InputError(
                    f"This figure has no numbers along {letter}, so it takes no --log {letter}."
                )
        for axis in numeric:
            self._adjust(axis)

    def _adjust(self, axis: Axis) -> None:
        panel = axis.axes
        assert isinstance(panel, Axes)
        letter = "x" if axis is panel.xaxis else "y"
        low, high = axis.get_view_interval()
        is_set = self.range is not None and _ROLES.get(axis) == "value"
        if self.is_log(letter) and axis.get_scale() == "linear":
            least = axis.get_minpos()
            if not (is_set or least < high):
                raise InputError(
                    f"Nothing along {letter} is above 0, so it takes no --log {letter}."
                )
            if axis.get_data_interval()[0] < -1e-9 * high:
                add_remarks(panel.figure, ["A logarithmic axis can't show what is not above 0."])
            panel.set(**{f"{letter}lim": (max(low, least / 1.3), max(high, 1.3 * least))})
            make_logarithmic(axis)
        elif self.log and not self.is_log(letter) and axis.get_scale() != "linear":
            panel.set(**{f"{letter}scale": "linear"})
            panel.autoscale(axis=letter)  # type: ignore[arg-type]
        if is_set and self.range:
            if axis.get_scale() == "log" and self.range[0] <= 0:
                raise InputError(
                    f"The range begins at {quoted(self.range[0])}, but its axis is logarithmic. "
                    "Begin above 0, or add --log none."
                )
            panel.set(**{f"{letter}lim": self.range})
            if axis.get_scale() == "linear":  # its ticks may have been fixed for another range
                formatter = axis.get_major_formatter()
                panel.set(**{f"{letter}scale": "linear"})
                if isinstance(formatter, PercentFormatter):
                    axis.set_major_formatter(formatter)


def make_logarithmic(axis: Axis) -> None:
    """Make an axis logarithmic, with plain numbers at its ticks, or percentages if it had those."""
    assert axis.axes
    is_percent = isinstance(axis.get_major_formatter(), PercentFormatter)
    axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
    if is_percent:
        axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_formatter(FuncFormatter(_plain_number))
        # Every tick of a short axis is numbered, or one from 6 to 20 would show only 10.
        axis.set_minor_formatter(_Minor(minor_thresholds=(1.2, 0.55)))


def _plain_number(value: float, _: object = None) -> str:
    """A tick's number, as a power of ten only if it would be long."""
    if not 1e-3 <= value < 1e5 and value > 0:
        factor, exponent = f"{value:.0e}".split("e")
        return (
            f"$10^{{{int(exponent)}}}$" if factor == "1" else f"${factor}·10^{{{int(exponent)}}}$"
        )
    return f"{value:g}"


class _Minor(LogFormatter):
    """Numbers at those minor ticks that Matplotlib would number."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and _plain_number(x)
