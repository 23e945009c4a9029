"""The pictures of the README and the glossary that no command draws: `make docs`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from curvflow import analysis, engine, sweeps
from curvflow.analysis.figures.style import CORE, ONE_WAY, panel_grid
from curvflow.analysis.graph_drawing.layout import layout_of
from curvflow.engine.graphs import families

PICTURES = Path(__file__).with_name("pictures")
DPI = 120


def animation(start: analysis.Flow) -> None:
    """Each rate is an arrow, which takes on its final colour as the flow goes on."""
    A = start.adjacency
    dt = 0.125
    frames = 72
    pause = 16
    schemes = engine.norm_curv_flow(A, start.initial, frames * dt, dt)
    xy = layout_of(families.clique_chain([4, 5, 2, 3]))
    edges = np.argwhere(A)
    figure = Figure(figsize=(7, 2.6))
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    axes.scatter(*xy.T, s=90, c="white", edgecolors="#333333", zorder=3)
    axes.margins(0.06, 0.1)
    axes.set_axis_off()
    clock = figure.text(0.97, 0.1, "", ha="right", size=12)
    figure.text(0.97, 0.03, "an arrow is as thick as its rate", ha="right", size=9, c="#555555")
    style = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.1", "shrinkA": 6, "shrinkB": 6}
    arrows = [axes.add_patch(FancyArrowPatch(xy[x], xy[y], **style)) for x, y in edges]

    def draw(frame: int) -> None:
        step = int(np.clip(frame - pause // 2, 0, frames))
        blend = min(1, 2 * step / frames)
        clock.set_text(f"t = {step * dt:.1f}")
        for arrow, (x, y) in zip(arrows, edges):
            rate = schemes[step][x][y]
            last = start.final_limit
            final = "#777777" if not last[x, y] else CORE if last[y, x] else ONE_WAY
            colour = blend * np.array(to_rgb(final)) + (1 - blend) * np.array(to_rgb("#777777"))
            arrow.set(linewidth=5 * rate, mutation_scale=5 + 9 * rate, joinstyle="miter")
            arrow.set(color=colour, alpha=min(1, 25 * rate))

    movie = FuncAnimation(figure, draw, frames + 2 * pause)
    movie.save(PICTURES / "flow.gif", PillowWriter(fps=12), dpi=90)


def times_of_a_run(flow: analysis.Flow) -> None:
    with panel_grid([["rates"]], [0.33], 6) as (figure, panels):
        axes = panels["rates"]
        flow.figure("rates", ax=axes)
        axes.get_legend().remove()
        axes.axvline(flow.settling_time, c="k", ls="--", lw=0.7)
        for name in ("convergence", "settling"):
            time = getattr(flow, f"{name}_time")
            axes.text(time, 1.02, f"{name} time", ha="center", transform=axes.get_xaxis_transform())
    figure.savefig(PICTURES / "times-of-a-run.png", dpi=DPI)


def cores_and_traps(flows: list[analysis.Flow]) -> None:
    house = [(0, 0), (1, 0), (0, 1), (1, 1), (0.5, 1.7)]
    with panel_grid([["core", "none"]], [0.34], 6) as (figure, panels):
        for flow, axes in zip(flows, panels.values()):
            flow.figure("end", positions=np.array(house), ax=axes)
            axes.set_title(f"label {flow.final_label}, trap {flow.trap}")
    figure.savefig(PICTURES / "cores-and-traps.png", dpi=DPI)


def example(query: str, *settings: str, **keys: object) -> analysis.Flow:
    """The first run of this sweep that fits the query."""
    with TemporaryDirectory() as folder:
        sweeps.run(*settings, output=folder, progress=False, **keys)
        return analysis.show(folder, analysis.load(folder).query(query)["run"].iloc[0])


if __name__ == "__main__":
    animation(example("label == 'K5'", "graph=wedge"))
    times_of_a_run(example("run == 609", "graph=erdos_renyi", "graph.n=8", "graph.p=0.6"))
    house = nx.house_graph()
    cores_and_traps([example(f"final_label == '{name}'", graph=house) for name in ("K3", "none")])
