"""Choosing the run to show, and fitting it onto a screen and into a journal's column."""

from itertools import combinations

import networkx as nx
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from curvflow import analysis
from curvflow.analysis.single_flow import flow_result
from curvflow.analysis.single_flow.flow_text import flow_text
from curvflow.engine import InputError
from curvflow.engine.point import FlowSettings

GRID = "graph=cycle graph.n=5,12 runs=500 seed=0,1"


@pytest.mark.parametrize(
    ("options", "query"),
    [
        ({}, "run >= 0"),
        ({"seed": 1, "where": {"graph.n": 5}}, "seed == 1 and `graph.n` == 5"),
        ({"label": "P3"}, "final_label == 'P3'"),
    ],
)
def test_the_slowest_is_found_and_no_other_is_replayed(sweep, monkeypatch, options, query):
    replayed = []
    replay = flow_result.replay
    monkeypatch.setattr(flow_result, "replay", lambda *a: replayed.append(a[1:]) or replay(*a))
    [row] = analysis.load(sweep(GRID)).query(query).nlargest(1, "convergence_time").itertuples()
    flow = analysis.show(sweep(GRID), "slowest", **options)
    assert [(flow.point, flow.seed, flow.run)] == [(row.point, row.seed, row.run)] == replayed
    assert flow.convergence_time == row.convergence_time


def test_a_label_gives_its_first_run(sweep, command):
    first = analysis.load(sweep("runs=400")).query("final_label == 'K3'")["run"].min()
    assert analysis.show(sweep("runs=400"), label="K3").run == first
    status, text, _ = command("show", sweep("runs=400"), "--label", "K3")
    assert status == 0 and text.split()[:2] == ["run", str(first)]


def test_a_timeout_is_slowest(sweep):
    folder = sweep("graph=cycle graph.n=5,6,9 flow.t_max=12 runs=1500")
    assert analysis.show(folder, "slowest").status == "timeout"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "No run is chosen"),
        ({"run": "fastest"}, "the word slowest"),
        ({"run": 3, "label": "K3"}, "only one"),
        ({"label": "K9"}, "The labels are K5; K"),
        ({"run": "slowest", "seed": 7}, "No runs are stored"),
    ],
)
def test_bad_choices(sweep, options, message):
    with pytest.raises(InputError, match=message):
        analysis.show(sweep("runs=400"), **options)


def flow_on(graph, folder):
    nx.write_edgelist(graph, folder / "graph.txt", data=False)
    return flow_result.flow_of_file(str(folder / "graph.txt"), {}, None, FlowSettings())


def with_long_names(graph):
    return nx.relabel_nodes(graph, lambda x: f"A_member_of_the_club_with_the_number_{x}")


@pytest.mark.parametrize(
    "graph", [nx.karate_club_graph(), with_long_names(nx.wheel_graph(34))], ids=["club", "wheel"]
)
def test_34_vertices_fit_a_screen(graph, tmp_path, command):
    flow = flow_on(graph, tmp_path)
    lines = flow_text(flow).splitlines()
    assert len(lines) <= 26 and max(map(len, lines)) <= 100 and "--all" in lines[-1]
    listed = [float(line.split()[2]) for line in lines[12:24]]
    assert listed == pytest.approx(sorted(flow.occupation, reverse=True)[:12], abs=1e-4)
    whole = command("flow", "graph.txt", "--all")[1]
    assert whole.split("\n\n")[1].count(": ") == 2 * graph.number_of_edges()


@pytest.mark.parametrize(
    "graph",
    [
        with_long_names(nx.lollipop_graph(5, 5)),
        nx.disjoint_union_all([nx.complete_graph(k) for k in (2, 3, 4)]),
        nx.disjoint_union_all([nx.complete_graph(k) for k in range(2, 10)]),
    ],
    ids=["long names", "a long label", "a very long label"],
)
def test_no_text_is_clipped_or_overprinted_in_a_column(graph, tmp_path):
    figure = flow_on(graph, tmp_path).figure(width="column")
    FigureCanvasAgg(figure).draw()
    texts = list(figure.legends[0].get_texts())
    for axes in figure.axes:
        texts += [axes.title, axes._left_title, *axes.texts]
    boxes = [text.get_window_extent() for text in texts if text.get_text()]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
