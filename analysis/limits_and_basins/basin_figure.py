"""The triangle of starts, coloured by outcome and shaded by time."""

from .. import figures  # noqa: F401 (it must be the one to import Matplotlib)

# isort: split
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Polygon
from matplotlib.ticker import LogFormatter
from matplotlib.transforms import Affine2D
from scipy.ndimage import distance_transform_edt

from ..figures.graph_artists import ON_WHITE
from ..figures.style import COLOURS, LabelStyles, Width, panel_grid
from ..output.render import vertex_set
from ..typesetting import mathtext, plain_text

_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
_PALETTE = COLOURS[:6]
_REST = COLOURS[7]
_PALEST = 0.55  # the share of white in the quickest start
_DARKEST = 0.6  # the share of black in the slowest
_ROOM_FOR_NAME = 0.025  # of the side


def basin_figure(
    grid: pd.DataFrame,
    outcomes: pd.DataFrame,
    runs: Sequence[int],
    vertices: Sequence[str | int],
    counts: pd.Series,
    width: Width,
    ax: Axes | None,
) -> Figure:
    """Draw the triangle of basins, with a legend of outcomes and a scale of settling times.

    `grid` and `outcomes` are those of `Basins`, and `counts` those of the sweep's labels.
    """
    names = [_name(row, vertices) for _, row in outcomes[: len(_PALETTE)].iterrows()]
    colours = _colours(list(outcomes["label"][: len(names)]), LabelStyles.of(counts))
    with panel_grid([["basins"]], [0.8], 5.5, width, ax) as (figure, panels):
        axes = panels["basins"]
        scale = _draw_triangle(axes, grid, names, colours)
        for run, (x, y), lift in zip(runs, _CORNERS, (-0.035, -0.035, 0.025)):
            axes.text(x, y + lift, f"run {run}", ha="center", va="center")
        axes.set(xlim=(-0.07, 1.07), ylim=(-0.06, 0.92), aspect="equal")
        axes.set_axis_off()
        handles = [Patch(color=colour, label=name) for colour, name in zip(colours, names)]
        if rest := len(outcomes) - len(names):
            handles.append(Patch(color=_REST, label=f"{rest:,} more"))
        axes.legend(
            handles=handles,
            loc="upper left",
            bbox_to_anchor=(0.7, 1),
            frameon=False,
            title="ends on",
        )
        greys = _shaded(np.full((65, 3), 0.55), np.linspace(0, 1, 65))
        shades = ScalarMappable(scale, LinearSegmentedColormap.from_list("shades", greys))
        bar = figure.colorbar(shades, axes.inset_axes((0.03, 0.55, 0.025, 0.38)), extend="both")
        bar.set_label("settling time")
        bar.ax.tick_params(which="both", labelsize="small")
        for set_formatter in (bar.ax.yaxis.set_major_formatter, bar.ax.yaxis.set_minor_formatter):
            set_formatter(LogFormatter(minor_thresholds=(2, 0.7)))
    return figure


def _colours(labels: list[str], styles: LabelStyles) -> list[str]:
    """A colour for each outcome. A label's first has its colour in the sweep's other figures."""
    own = {label: styles.colour(label) for label in labels if label in styles.labels}
    spare = iter([colour for colour in _PALETTE if colour not in own.values()])
    return [own.pop(label, "") or next(spare) for label in labels]


def _draw_triangle(ax: Axes, grid: pd.DataFrame, names: list[str], colours: list[str]) -> LogNorm:
    """Draw the starts as a sheared image, outline the basins, and return the scale of times."""
    side = math.isqrt(2 * len(grid))  # the grid has side · (side + 1) / 2 starts
    last = side - 1
    cells = tuple(np.rint(grid[corner].to_numpy() * last).astype(int) for corner in "cb")
    outcomes = grid["outcome"].to_numpy()
    times = grid["settling_time"].to_numpy()
    # The few slowest starts, on the boundaries, would leave no shades for the rest.
    known = np.maximum(times[~np.isnan(times)], 1)
    low, high = np.quantile(known, [0.002, 0.998]) if len(known) else (1, 1)
    scale = LogNorm(low, max(high, 1.5 * low), clip=True)
    slowness = np.asarray(scale(np.nan_to_num(np.maximum(times, 1), nan=high)))
    palette = np.array([to_rgb(colour) for colour in (*colours, _REST)])
    image = np.ones((side, side, 3))
    image[cells] = _shaded(palette[np.minimum(outcomes, len(colours))], slowness)
    beyond = np.arange(1, side)  # cells that the third side cuts
    image[beyond, side - beyond] = image[beyond, last - beyond]
    frame = ax.add_patch(Polygon(_CORNERS, fill=False, linewidth=0.6, zorder=2))
    shear = Affine2D.from_values(1 / last, 0, 0.5 / last, _CORNERS[2, 1] / last, 0, 0)
    drawn = ax.imshow(
        image, origin="lower", interpolation="nearest", transform=shear + ax.transData
    )
    drawn.set_clip_path(frame)
    regions = np.full((side, side), -1)
    regions[cells] = outcomes
    _outline(ax, regions, shear, [name.split(" on ")[0] for name in names])
    return scale


def _shaded(colours: np.ndarray, slowness: np.ndarray) -> np.ndarray:
    """RGB colours (n, 3), made paler where `slowness` is below 1/2 and darker where above."""
    darkness = (2 * slowness - 1)[:, None]  # from −1 to 1
    white = np.maximum(0, -darkness)
    black = np.maximum(0, darkness)
    return (colours + _PALEST * white * (1 - colours)) * (1 - _DARKEST * black)


def _outline(ax: Axes, regions: np.ndarray, shear: Affine2D, names: list[str]) -> None:
    """Outline and name the basins, so that they can be told apart without colour."""
    for number, name in enumerate(names):
        inside = regions == number
        if not inside[regions >= 0].all():
            levels = np.ma.masked_where(regions < 0, inside * 1.0)
            place = shear + ax.transData
            ax.contour(levels, [0.5], colors="black", linewidths=0.5, transform=place)
        depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
        if depth.max() > max(1, _ROOM_FOR_NAME * len(regions)):
            c, b = np.unravel_index(depth.argmax(), depth.shape)
            x, y = shear.transform((b, c))
            ax.text(x, y, name, **ON_WHITE)


def _name(outcome: pd.Series, vertices: Sequence[str | int]) -> str:
    """An outcome's name in the legend: its label, and its number and support if it has one."""
    name = mathtext(outcome["label"], 16)
    if outcome["support"] is not None:  # the same label may stand for several outcomes
        name = f"{outcome['outcome']}: {name}"
    if outcome["support"]:
        name += f" on {plain_text(vertex_set(outcome['support'], vertices), 24)}"
    return name
