"""Layouts, lettering and panels, judged on what is rendered."""

import html
import json
import os
import re
import shutil
import subprocess
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.spatial.distance import pdist

from curvflow import analysis
from curvflow.analysis import typesetting
from curvflow.analysis.figures import plot_data
from curvflow.analysis.figures.axis_choice import make_logarithmic
from curvflow.analysis.figures.plot_data import PLOT_KINDS
from curvflow.analysis.figures.scheme_drawing import draw_scheme
from curvflow.analysis.graph_drawing.layout import layout_of
from curvflow.engine import InputError
from curvflow.engine.graphs import families
from curvflow.engine.graphs.graph import Graph

DPI = 100
WEDGE = families.clique_chain([4, 5, 2, 3])
CLIQUES = [[0, 1, 2, 3], [2, 4, 5, 6, 7], [6, 8], [8, 9, 10]]


def graph_of(network):
    return Graph.from_matrix(nx.to_numpy_array(network, weight=None))


def written_texts(graph, rates, size, names=None):
    """The text, the box in pixels and the place in data of every rendered rate and outer name."""
    figure = Figure(figsize=size, dpi=DPI)
    axes, renderer = figure.add_axes((0, 0, 1, 1)), FigureCanvasAgg(figure).get_renderer()
    draw_scheme(axes, graph, rates, 1e-3, layout_of(graph), names=names)
    figure.draw(renderer)
    texts = [text for text in axes.findobj(Text) if text.get_bbox_patch()]
    return [(t.get_text(), t.get_window_extent(renderer), t.get_position()) for t in texts]


def written_rates(graph, rates, inches):
    texts = written_texts(graph, rates, (inches, inches))
    return [each for each in texts if re.fullmatch(r"0\.\d\d", each[0])]


def test_the_wedges_cliques_are_regular_and_apart():
    spots = layout_of(WEDGE)
    for clique in CLIQUES:
        radii = np.linalg.norm(spots[clique] - spots[clique].mean(axis=0), axis=1)
        assert radii.min() > 0.85 * radii.max()
        others = np.delete(spots, clique, axis=0) - spots[clique].mean(axis=0)
        assert np.linalg.norm(others, axis=1).min() > 1.3 * radii.max()


@pytest.mark.parametrize(
    "network",
    [
        nx.karate_club_graph(),
        nx.star_graph(30),
        nx.complete_bipartite_graph(2, 9),
        nx.disjoint_union(nx.wheel_graph(6), nx.empty_graph(3)),
        nx.gnp_random_graph(6, 0.5, 1, directed=True),
        nx.path_graph(2),
    ],
)
def test_no_vertices_meet(network):
    gaps = pdist(layout_of(graph_of(network)))
    assert gaps.min() > 0.04 * gaps.max()


def test_rates_are_written_on_their_edges_or_not_at_all():
    rates = (10 + np.arange(WEDGE.edges)) / 100
    spots, written = layout_of(WEDGE), written_rates(WEDGE, rates, 8)
    assert sorted(text for text, _, _ in written) == [f"{rate:.2f}" for rate in rates]
    assert not any(a[1].overlaps(b[1]) for a, b in combinations(written, 2))
    for text, _, place in written:
        edge = round(float(text) * 100) - 10
        source, target = spots[WEDGE.sources[edge]], spots[WEDGE.targets[edge]]
        near, far = np.linalg.norm([source - place, target - place], axis=1)
        assert near < far and near + far == pytest.approx(np.linalg.norm(source - target))
    assert written_rates(WEDGE, rates, 2) == []


def test_one_layout_serves_all_pictures_unless_the_user_has_one(sweep, command, tmp_path):
    folder, own = sweep("runs=400"), {x: (x, x * x) for x in range(11)}
    flow = analysis.show(folder, 0)

    def vertices(**options):
        figures = flow.figure("end", **options), analysis.plot(folder, kind="support", **options)
        return [figure.axes[0].collections[-1].get_offsets().tolist() for figure in figures]

    assert vertices() == [layout_of(WEDGE).tolist()] * 2
    (tmp_path / "own.csv").write_text("name,x,y\n" + "".join(f"{x},{x},{x * x}\n" for x in own))
    for positions in (own, np.array([*own.values()]), tmp_path / "own.csv"):
        assert vertices(positions=positions) == [[[x, x * x] for x in own]] * 2
    status, _, notes = command("show", folder, 0, "--positions", "absent.csv", "-o", "s.png")
    assert status == 2 and "absent.csv" in notes


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("é,0.5,0\nb,1,-2\n", "utf-8"),
        ("My layout\r\nname;y;x\r\né;0;0,5\r\nb;-2;1\r\n", "cp1252"),
        ("Id\tLabel\tX\tY\né\tone\t0.5\t0\nb\ttwo\t1\t-2\n", "utf-16"),
    ],
)
def test_positions_as_spreadsheets_save_them(text, encoding, tmp_path):
    (tmp_path / "own.csv").write_bytes(text.encode(encoding))
    found = layout_of(families.path(2), tmp_path / "own.csv", ["b", "é"])
    assert found.tolist() == [[1, -2], [0.5, 0]]


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        ({0: (0, 0), 1: (1, 1)}, "lack the vertex 2"),
        ([(0, 0), (1, 1)], "each of 3"),
        ([(0, 0), (1, 1), (np.nan, 0)], "finite"),
        ([(0, 0), (1, 1), (1, 1)], "same position"),
        ({0: "a", 1: "b", 2: "c"}, "numbers"),
    ],
)
def test_bad_positions_are_explained(positions, cause):
    with pytest.raises(InputError, match=cause):
        layout_of(families.path(3), positions)


def test_the_overview_has_shares_letters_and_one_legend(sweep):
    figure, table = analysis.plot(sweep("runs=400")), analysis.table(sweep("runs=400"))
    assert [axes.get_title("left") for axes in figure.axes] == ["(a)", "(b)", "(c)", "(d)"]
    assert [bar.get_width() for bar in figure.axes[0].patches] == list(table["share"])
    ends = [segment[:, 0] for segment in figure.axes[0].collections[0].get_segments()]
    assert np.array(ends) == pytest.approx(table[["share_low", "share_high"]].to_numpy())
    [legend] = figure.legends + [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    assert legend.get_texts()[0].get_text() == f"$K_{{5}}$ ({table['count'][0]} runs)"


def test_a_panel_alone_on_the_callers_axes_and_as_a_vector_column(sweep, command, tmp_path):
    folder, figure = sweep("runs=400"), Figure()
    left, right = figure.subfigures(1, 2)[0].subplots(1, 2)
    assert analysis.plot(folder, kind="ecdf", ax=left) is figure and len(left.lines) == 3
    assert analysis.show(folder, 0).figure("rates", ax=right) is figure
    assert len(figure.axes) == 2 and not figure.legends
    with pytest.raises(InputError, match="4 panels"):
        analysis.plot(folder, ax=left)
    assert command("plot", folder, "--kind", "shares", "--width", "column", "-o", "p.pdf")[0] == 0
    pdf = (tmp_path / "p.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 244.8 " in pdf and b"/Type3" not in pdf
    assert b"/Subtype /Image" not in pdf
    assert command("plot", folder, "--width", "wide", "-o", "p.pdf")[0] == 2


@pytest.mark.parametrize(
    ("label", "formula"),
    [
        ("K1,1,1,2,2", "$K_{1,1,1,2,2}$"),
        ("K5-e+K2", "$(K_{5} - e) + K_{2}$"),
        ("K3xK4", r"$K_{3} \times K_{4}$"),
        ("40P3+21dC3", r"$40P_{3} + 21\vec{C}_{3}$"),
        ("none", "none"),
    ],
)
def test_labels_are_mathematics(label, formula):
    assert typesetting.latex(label) == typesetting.mathtext(label) == formula


def test_a_nameless_core_keeps_its_code_and_gets_a_picture(sweep):
    assert typesetting.html("g6:G\\_{+K2") == "g6:G\\_{ + <i>K</i><sub>2</sub>"
    folder = sweep("graph=erdos_renyi graph.n=4 graph.p=0.6 graph.mixed=true runs=30")
    figure = analysis.plot(folder, kind="shares")
    names = [text.get_text() for text in figure.axes[0].get_yticklabels()]
    assert len(figure.artists) == sum("m6:" in name for name in names) > 0
    FigureCanvasAgg(figure).draw()


def test_a_flow_shows_itself_in_a_notebook(sweep):
    page = analysis.show(sweep("runs=400"), 1)._repr_html_()
    assert "<i>K</i><sub>5</sub>" in page and 'src="data:image/png' in page


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="there is no chromium here")
def test_the_reports_tables_fit_a_browser(sweep, tmp_path):
    folder = sweep(
        "graph=cycle flow.tolerance=1e-3,1e-5 start=uniform,dirichlet flow.t_max=40 runs=99"
    )
    page = analysis.report(folder, output=tmp_path / "r.html")
    measure = (
        "document.title = JSON.stringify([...document.querySelectorAll('.scroll')]"
        ".map(box => box.scrollWidth - box.clientWidth))"
    )
    page.write_text(page.read_text().replace("</body>", f"<script>{measure}</script></body>"))
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1200,800",
        "--dump-dom",
    ] + ["--no-sandbox"] * (os.geteuid() == 0)
    call = ["chromium", *flags, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    shown = subprocess.run(call, check=True, capture_output=True, text=True, timeout=120).stdout
    assert json.loads(html.unescape(re.search("<title>(.*?)<", shown)[1])) == [0, 0, 0]


def test_a_decorated_function_is_a_plot_kind(sweep):
    try:

        @plot_data.plot_kind()
        def counts(axes, data):
            axes.barh(data.table["label"], data.table["count"])

        @plot_data.plot_kind_of_panels()
        def both(data):
            return [["shares", "counts"]]

        figure = analysis.plot(sweep("runs=400"), kind="both")
    finally:
        del PLOT_KINDS["counts"], PLOT_KINDS["both"]
    widths = [bar.get_width() for bar in figure.axes[1].patches]
    assert widths == list(analysis.table(sweep("runs=400"))["count"])
    with pytest.raises(InputError, match="choose from overview, histogram"):
        analysis.plot(sweep("runs=400"), kind="both")


def test_the_help_names_every_kind(command):
    words = re.findall(r"\w+", command("plot", "--help")[1])
    assert [kind for kind in PLOT_KINDS if kind not in words] == []


def test_names_beside_vertices_are_not_covered_by_rates():
    network = nx.compose(nx.complete_graph(4), nx.cycle_graph(range(3, 7)))
    graph, names = graph_of(network), ["Ada", "Bob", "Cy", "Dee", "Eve", "Fay", "Gus"]
    written = written_texts(graph, 1 / graph.degrees[graph.sources], (3.4, 2.4), names)
    texts, boxes, _ = zip(*written)
    assert {*names, "0.33"} <= set(texts)
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_long_names_stay_on_the_page():
    graph, names = graph_of(nx.path_graph(3)), ["Lamberteschi", "Medici", "Acciaiuoli"]
    written = written_texts(graph, 1 / graph.degrees[graph.sources], (2.4, 1), names)
    boxes = [box for text, box, _ in written if text in names]
    assert len(boxes) == 3
    assert all(box.xmin >= 0 and box.xmax <= 2.4 * DPI for box in boxes)


@pytest.mark.parametrize("ends", [(6.1, 19.9), (61, 199), (11, 45), (2.1, 30)])
def test_a_short_logarithmic_axis_has_two_numbers(ends):
    figure = Figure()
    axes = figure.subplots()
    make_logarithmic(axes.xaxis)
    axes.set_xlim(ends)
    figure.draw_without_rendering()
    shown = [text for text in axes.get_xticklabels(which="both") if text.get_text()]
    assert sum(ends[0] <= text.get_position()[0] <= ends[1] for text in shown) >= 2
