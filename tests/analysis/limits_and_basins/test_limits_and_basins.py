"""`limits`, `basins` and `boundary` against NetworkX's isomorphisms, the definitions and SciPy."""

import json
from fractions import Fraction
from pathlib import Path

import definitions
import networkx as nx
import numpy as np
import pytest
import reference_flow

from curvflow import analysis
from curvflow.engine import InputError
from curvflow.engine.equilibria.patterns import PatternNames, form_of
from curvflow.engine.equilibria.rationals import is_exactly_sharp
from curvflow.engine.graphs.graph import Graph

WEDGE, C5 = "runs=400", "graph=cycle graph.n=5 runs=1000"
RANDOM = "graph=erdos_renyi graph.n=5 graph.p=0.6 runs=80"


def marked(adjacency, limit):
    graph = nx.from_numpy_array(adjacency, create_using=nx.DiGraph)
    nx.set_edge_attributes(graph, {e: limit[e] > 0 for e in graph.edges}, "strong")
    return graph


def are_alike(a, b):
    return nx.is_isomorphic(a, b, edge_match=lambda e, f: e["strong"] == f["strong"])


def support_by_scipy(A, P):
    live = reference_flow.path(A, P).live
    return np.flatnonzero(reference_flow.core(A, live).any(axis=1)).tolist()


@pytest.mark.parametrize("arguments", [RANDOM, "graph=hypercube runs=60"])
def test_classes_are_those_of_networkx(sweep, arguments):
    folder = sweep(arguments)
    found = analysis.limits(folder)
    examples = [marked(row.adjacency, row.limit) for row in found.itertuples()]
    counts = np.zeros(len(found), int)
    for _, row in analysis.load(folder).iterrows():
        A = found["adjacency"][0].copy()
        if arguments == RANDOM:
            A[:] = 0
            A[row["sources"], row["targets"]] = 1
        own = marked(A, analysis.limit_matrix(folder, row, final=True))
        [home] = [k for k, example in enumerate(examples) if are_alike(own, example)]
        counts[home] += 1
    assert counts.tolist() == found["count"].tolist() and len(found) > 3


def test_patterns_that_refinement_cannot_tell_apart():
    """On K8: C8, two C4, and C3 with C5 are all 2-regular."""
    whole, classes = Graph.from_matrix(1 - np.eye(8)), PatternNames(8)
    rng, names = np.random.default_rng(0), []
    for sizes in ([8], [4, 4], [3, 5]):
        A = nx.to_numpy_array(nx.disjoint_union_all(map(nx.cycle_graph, sizes))) > 0
        shuffled = (A[np.ix_(*[rng.permutation(8)] * 2)] for _ in range(12))
        [name] = {classes.name(form_of(whole, B[whole.sources, whole.targets])) for B in shuffled}
        names.append(name)
    assert len(set(names)) == 3


def test_known_limits(sweep):
    [k5] = analysis.limits(sweep("graph=complete graph.n=5 runs=50")).itertuples()
    assert k5.exact == np.where(np.eye(5), "0", "1/4").tolist()
    [octahedron] = analysis.limits(sweep("graph=octahedron runs=200")).itertuples()
    assert (octahedron.label, octahedron.dimension) == ("none", 0)
    cycle, family = analysis.limits(sweep(C5), top=2).itertuples()
    assert (cycle.dimension, cycle.stability) == (0, "asymptotically stable")
    assert nx.is_isomorphic(nx.DiGraph(np.array(cycle.exact, int)), nx.cycle_graph(5, nx.DiGraph))
    # The P3's centre and one vertex outside it each split their rate freely.
    assert (family.label, family.dimension, family.exact) == ("P3", 2, None)
    assert ((family.limit >= 1e-3).sum(axis=1) == 2).sum() == 2


def test_exact_rates_are_sharp_by_the_definition(sweep):
    found = analysis.limits(sweep(WEDGE), sweep("graph=octahedron runs=200"))
    assert len(found) == 4
    for row in found.itertuples():
        P = np.vectorize(lambda text: float(Fraction(text)))(row.exact)
        assert np.abs(definitions.velocity(row.adjacency, P)).max() < 1e-14
        assert np.abs(P - row.limit).max() < 1e-4


def test_a_scheme_that_is_nearly_sharp_is_not_exactly_so():
    def triangle(a):
        half = Fraction(1, 2)
        return [{1: a, 2: 1 - a}, {0: half, 2: half}, {0: half, 1: half}]

    assert is_exactly_sharp(triangle(Fraction(1, 2)))
    assert not is_exactly_sharp(triangle(Fraction(1, 2) + Fraction(1, 10**30)))


def test_a_symmetric_start_rests_on_an_unstable_scheme(sweep):
    [walk] = analysis.limits(sweep("graph=hypercube start=srw runs=3")).itertuples()
    assert (walk.label, walk.stability, walk.exact[0][1]) == ("Q3", "unstable", "1/3")


def test_limits_that_are_not_stored_are_computed_again(sweep):
    stored = analysis.limits(sweep(WEDGE), first=200)
    bare = analysis.limits(sweep("runs=200 settle=false store.limits=false"))
    columns = ["label", "count", "run", "exact"]
    assert bare[columns].equals(stored[columns]) and stored["count"].sum() == 200


def test_basins_end_where_scipy_does(sweep):
    folder = sweep(WEDGE)
    found = analysis.basins(folder, side=30, by="support")
    flows = [analysis.show(folder, run) for run in found.runs]
    assert {flow.final_label for flow in flows} == {"K3", "K4", "K5"}
    assert len(found.grid) == 30 * 31 // 2 == found.outcomes["count"].sum()
    for row in found.grid.groupby("outcome").sample(2, random_state=0).itertuples():
        start = np.tensordot([row.a, row.b, row.c], [flow.initial for flow in flows], 1)
        expected = support_by_scipy(flows[0].adjacency, start)
        assert found.outcomes["support"][row.outcome] == expected


def test_the_picture_has_each_corner_in_its_outcomes_colour(sweep):
    found = analysis.basins(sweep(WEDGE), 1, 4, 0, side=30)
    axes = found.figure().axes[0]
    image, legend = axes.images[0].get_array(), axes.get_legend()
    colours = np.array([patch.get_facecolor()[:3] for patch in legend.get_patches()])
    for cell, name in {(0, 0): "K_{5}", (0, 29): "K_{3}", (29, 0): "K_{4}"}.items():
        # Shading adds white or black, which leaves the hue.
        nearest = np.corrcoef(image[cell], colours)[0, 1:].argmax()
        assert name in legend.get_texts()[nearest].get_text()


@pytest.mark.parametrize("corners", [(1, 4, 0), (0, 4, 2)])
def test_a_label_has_the_colour_of_its_share(sweep, corners):
    shares = analysis.plot(sweep(WEDGE), kind="shares").axes[0]
    bars = zip(shares.get_yticklabels(), shares.containers[0])
    colours = {text.get_text().strip(): bar.get_facecolor() for text, bar in bars}
    legend = analysis.basins(sweep(WEDGE), corners, side=12).figure().axes[0].get_legend()
    for text, patch in zip(legend.get_texts(), legend.get_patches()):
        assert patch.get_facecolor() == colours[text.get_text()]


def test_a_saddle_separates_k5_from_k4(sweep):
    folder = sweep(WEDGE)
    found = analysis.boundary(folder, 1, 0)
    A, P, step = found.adjacency, found.limit, 1e-6
    assert found.support == list(range(8)) and found.residual < 1e-10
    assert np.abs(definitions.velocity(A, P)).max() < 1e-10

    edges = A > 0
    moves = np.zeros((edges.sum(), *A.shape))
    moves[:, edges] = step * np.eye(edges.sum())
    slopes = [[reference_flow.velocity(A, P + s * move)[edges] for move in moves] for s in (1, -1)]
    values = np.linalg.eigvals(np.subtract(*slopes) / (2 * step)).real
    assert (values > 1e-3).sum() == found.unstable_directions == 1
    assert values.max() == pytest.approx(found.eigenvalues[0].real, abs=1e-6)

    across = 1e-6 * (analysis.show(folder, 0).initial - analysis.show(folder, 1).initial)
    for start, support in [
        (found.initial - across, [2, 4, 5, 6, 7]),
        (found.initial + across, [0, 1, 2, 3]),
    ]:
        assert support_by_scipy(A, start) == support
        assert np.abs(reference_flow.path(A, start, 30).schemes - P).max(axis=(1, 2)).min() < 0.01


def test_the_bridge_separates_k5_from_k3(sweep):
    found = analysis.boundary(sweep(WEDGE), 1, 4)
    assert (found.label, found.support, found.unstable_directions) == ("K2", [6, 8], 0)
    assert "neutral" in found.summary
    schemes = reference_flow.path(found.adjacency, found.initial, 200).schemes
    assert np.abs(schemes[-1] - found.limit).max() < 0.02


def test_a_name_may_change_where_no_scheme_separates(sweep):
    folder = sweep("graph=path graph.n=4 runs=40")
    supports = analysis.load(folder).set_index("run")["final_support"].map(str)
    found = analysis.boundary(folder, *(supports.eq(s).idxmax() for s in ["[0 1 2]", "[1 2 3]"]))
    assert found.verdict == "continuous" and found.limit is None
    assert np.abs(np.subtract(*found.side_limits)).max() < 1e-3
    assert "No separating scheme" in found.figure().axes[2].texts[0].get_text()


def test_the_commands_give_json_and_pictures(command, sweep):
    def answer(*arguments):
        status, output, notes = command(*arguments, "--format", "json", "-o", "map.pdf")
        assert status == 0 and "runs in" in notes, notes
        assert Path("map.pdf").read_bytes().startswith(b"%PDF")
        Path("map.pdf").unlink()
        return json.loads(output)

    folder = sweep(WEDGE)
    first = answer("limits", folder, "--top", 1, "--positions", "circle")[0]
    designed = "point label count share share_low share_high dimension stability run limit exact"
    assert set(designed.split()) <= set(first) and np.shape(first["limit"]) == (11, 11)
    assert len(answer("basins", folder, 1, 4, 0, "--side", 5, "--width", "column")["grid"]) == 15
    designed = {"initial", "limit", "label", "unstable_directions", "residual"}
    assert designed <= set(answer("boundary", folder, 1, 0))
    assert "from 8: 1/2 to 9, 10" in command("limits", folder)[1]
    assert "K_{5}" in command("limits", folder, "--format", "latex")[1]


@pytest.mark.parametrize(
    ("arguments", "call", "cause"),
    [
        (WEDGE, lambda folder: analysis.boundary(folder, 1, 2), "end alike: K5"),
        (WEDGE, lambda folder: analysis.boundary(folder, 1, 400), "not all stored"),
        (WEDGE, lambda folder: analysis.basins(folder, 1, 2), "3 corners"),
        (WEDGE, lambda folder: analysis.basins(folder, 1, 1, 2), "not all different"),
        (WEDGE, lambda folder: analysis.basins(folder, side=10**6), "side"),
        (RANDOM, analysis.basins, "random graph"),
    ],
)
def test_bad_requests_name_their_cause(sweep, arguments, call, cause):
    with pytest.raises(InputError, match=cause):
        call(sweep(arguments))


def test_a_family_that_repels_in_part_is_not_called_stable(sweep):
    folder = sweep("graph=networkx graph.name=house_graph start=sparse start.keep=0.7 runs=600")
    classes = analysis.limits(folder).query("label == 'K3'")
    fates = analysis.load(folder).query("final_label == 'K3'")["fate"]
    assert "partly unstable" in set(classes["stability"]) and (fates == "unstable").any()
    is_stable = classes["stability"].isin(["asymptotically stable", "stable family"])
    assert classes["count"][is_stable].sum() <= (fates == "settled").sum()


def test_one_scheme_does_not_show_that_its_family_is_stable(sweep):
    folder = sweep("graph=path graph.n=3 runs=20")
    assert analysis.limits(folder)["stability"].tolist() == ["stable family"]
    assert analysis.limits(folder, first=1)["stability"].tolist() == ["undecided"]


def test_a_boundary_that_creeps_along_a_family_ends_soon_and_names_no_scheme(sweep):
    flows = []
    found = analysis.boundary(
        sweep("graph=product graph.cliques=[4,5] runs=3"), 0, 2, by="pattern",
        progress=lambda _, done, total: flows.append(done),
    )  # fmt: skip
    assert found.verdict == "restless" and found.limit is None and flows[-1] < 1000
    late = found.path[found.times > found.times[-1] / 2]
    assert found.times[-1] > 5e4 and np.abs(late[0] - late[-1]).max() > 0.01
