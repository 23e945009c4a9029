import os
import platform
import re
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import definitions
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from curvflow import engine
from curvflow.analysis.store.chunks import Chunk
from curvflow.analysis.store.rows import as_rows
from curvflow.engine.flow import layouts
from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.flow.formula import RATE_FLOOR, tangent
from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.graphs.stack import GraphStack
from curvflow.engine.integrate import unrolled
from curvflow.engine.integrate.rk4 import RK4
from curvflow.engine.integrate.solution import Schemes
from curvflow.engine.integrate.steppers import Steppers
from curvflow.engine.integrate.stopping_rule import run_to_limits
from curvflow.engine.integrate.trajectory import trajectory
from curvflow.engine.point import (
    CONVERGED,
    FAILED,
    TIMEOUT,
    UNSTABLE_DT,
    FinalStateOptions,
    FlowSettings,
    Point,
)
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simd import lanes
from curvflow.engine.simulation import draw, run_flows, simulate

WEDGE = families.clique_chain([4, 5, 2, 3])
schemes = st.builds(
    definitions.random_scheme,
    st.integers(0, 10**6),
    st.integers(2, 7),
    lazy=st.booleans(),
    mixed=st.booleans(),
)

PAPER = partial(FlowSettings, method="rk4", t_max=1e4)


def starts(graph, runs, law=None):
    return next(draw(Point(graph, law or StartLaw()), 0, np.arange(runs)))


def limits_of(batch, flow, layout=None):
    """In this one layout, or in those that a sweep would choose."""
    lists = EdgeLists(batch.graph)
    if layout is None:
        return run_to_limits(batch, flow, Steppers(lists))
    only = RK4(lists, layout(lists))
    steppers = SimpleNamespace(lists=lists, for_runs=lambda _: only, reconsider=lambda *_: False)
    return run_to_limits(batch, flow, steppers)


@given(schemes, st.floats(0.3, 3))
def test_velocity_and_k_inf_follow_from_the_definitions(scheme, scale):
    A, P = scheme[0], scale * scheme[1]  # scaled, so not Markovian either
    graph = Graph.from_matrix(A)
    found = tangent(EdgeLists(graph), P[graph.sources, graph.targets])
    np.testing.assert_allclose(graph.matrix(found.velocity), definitions.velocity(A, P), atol=1e-12)
    np.testing.assert_allclose(found.k_inf, definitions.upper_bounds(A, P), atol=1e-12)


@pytest.mark.parametrize("normalised", [True, False])
def test_rk4_has_order_four(normalised):
    A, P = definitions.random_scheme(3, 5, lazy=True, mixed=True)
    C = None if normalised else np.zeros(5)
    exact = solve_ivp(
        lambda _, y: definitions.velocity(A, y.reshape(5, 5), C).ravel(),
        (0, 1), P.ravel(), "DOP853", rtol=1e-13, atol=1e-14,
    ).y[:, -1]  # fmt: skip
    flow = engine.norm_curv_flow if normalised else engine.curv_flow
    errors = [
        np.abs(flow(A, P, 1, dt)[-1].ravel() - exact).max() for dt in (1 / 20, 1 / 40, 1 / 80)
    ]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 4, atol=0.15)


@pytest.mark.parametrize("law", [StartLaw(), StartLaw(laziness=True)])
def test_row_sums_hold_through_long_flows_and_rates_stay_normal(law):
    graph = families.product(families.complete(3), families.complete(4))
    ends = limits_of(starts(graph, 200, law), PAPER(tolerance=1e-7))
    before, after = ends.starts.rates, ends.limits
    assert ends.steps.max() > 10_000
    drift = np.add.reduceat(after - before, graph.first_edge[:-1], axis=1)
    assert np.abs(drift).max() < 1e-12
    assert after.min() == RATE_FLOOR
    run = np.flatnonzero(ends.steps > 2000)[0]
    *_, last = trajectory(graph, before[run], 0.3, ends.steps[run])
    assert (last == after[run]).all()


def test_a_zero_rate_outside_triangles_stays_zero():
    P = engine.randomizer(engine.cycle(6), seed=1)
    P[0, 1], P[0, 5] = 0, 1
    assert all(scheme[0, 1] == 0 for scheme in engine.norm_curv_flow(engine.cycle(6), P, 300))


def test_clipping_keeps_row_sums():
    # At this dt RK4 is stable, but undershoots 0 in some runs.
    dipped = 0
    for rates in starts(WEDGE, 100).rates:
        A, P = WEDGE.adjacency(), WEDGE.scheme(rates)
        if dipped <= 5:  # the unclipped flow is slow
            dipped += np.min(engine.curv_flow(A, P, 6, 0.6, engine.K_inf)) < 0
        clipped = np.array(engine.norm_curv_flow(A, P, 6, 0.6))
        assert clipped.min() >= 0
        np.testing.assert_allclose(clipped.sum(axis=2), 1, rtol=0, atol=1e-14)
    assert dipped > 5


@pytest.mark.parametrize("flow", [PAPER(), PAPER(dt=0.45, tolerance=1e-5, t_max=24)])
def test_the_stopping_rule_against_whole_trajectories(flow):
    found = limits_of(starts(WEDGE, 60), flow)
    first, limits, status, steps = found.starts.rates, found.limits, found.status, found.steps
    lag = round(10 / flow.dt)
    for i, rates in enumerate(first):
        path = np.array(engine.norm_curv_flow(WEDGE.adjacency(), WEDGE.scheme(rates), 150, flow.dt))
        k = next(
            k for k in range(len(path))
            if np.abs(path[[k + lag, k + 2 * lag]] - path[k]).max() < flow.tolerance
        )  # fmt: skip
        assert status[i] == (CONVERGED if k * flow.dt <= flow.t_max else TIMEOUT)
        assert steps[i] == min(k, int(flow.t_max / flow.dt))
        assert (WEDGE.matrix(limits[i]) == path[steps[i]]).all()
    assert set(status) == ({CONVERGED} if flow.t_max > 100 else {CONVERGED, TIMEOUT})


@pytest.mark.parametrize("graph", [WEDGE, families.octahedron()], ids=["wedge", "octahedron"])
def test_an_unstable_step_gives_no_wrong_label(graph):
    def labels(flow):
        [limits] = simulate(Point(graph, flow=flow), 0, np.arange(300))
        return limits.status, np.array([*limits.cores.labels, ""])[limits.cores.label_numbers]

    status, found = labels(PAPER(dt=UNSTABLE_DT, t_max=300))
    assert set(status) == {CONVERGED, FAILED}
    assert (found == labels(PAPER())[1])[status == CONVERGED].all()
    for dt in (0.72, 0.8, 1.0, 2.0):
        status, _ = labels(PAPER(dt=dt, t_max=300))
        assert (status == FAILED).mean() > 0.9 and CONVERGED not in status


def random_graph(n, p, mixed=False):
    return next(draw(Point(RandomGraph("erdos_renyi", n, p, mixed=mixed)), 0, np.arange(1))).graph


LAYOUTS = [
    layouts.runs_in_lanes,
    lambda lists: layouts.dense_matrix(lists.graph),
    partial(layouts.sparse_matrix, width=lanes.LANES),
    partial(layouts.sparse_matrix, width=1),
]
UNROLLED = partial(unrolled.unroll, masked=False)


@pytest.mark.parametrize(
    "graph",
    [
        WEDGE,
        families.complete(9),
        Graph.from_matrix(definitions.random_scheme(1, 7, mixed=True)[0]),
        random_graph(43, 0.2),
        random_graph(43, 0.2, mixed=True),
    ],
    ids=["fused", "unfused", "mixed", "several bands", "mixed, several bands"],
)
@pytest.mark.parametrize("dt", [0.3, 0.6, 0.75])
def test_all_layouts_agree_to_the_bit(graph, dt):
    if graph is WEDGE:
        dt = min(dt, UNSTABLE_DT)  # beyond, no run would be left to compare
    flow = PAPER(dt=dt, t_max=200)
    first = starts(graph, 19, StartLaw(laziness=graph is not WEDGE))
    expected = limits_of(first.take(slice(None, None, -1)), flow, LAYOUTS[0])
    is_sound = expected.status[::-1] != FAILED
    assert is_sound.all() if dt < UNSTABLE_DT else is_sound.any()
    if graph is WEDGE and dt == UNSTABLE_DT:
        assert not is_sound.all()
    for layout in [*LAYOUTS, UNROLLED] if graph.n < 20 else LAYOUTS:
        found = limits_of(first, flow, layout)
        assert (found.steps == expected.steps[::-1]).all()
        assert (found.status == expected.status[::-1]).all()
        assert (found.limits == expected.limits[::-1])[is_sound].all()


@pytest.mark.parametrize("layout", [*LAYOUTS, UNROLLED])
def test_a_graph_without_edges_has_converged_at_once(layout):
    found = limits_of(starts(families.path(1), 3), PAPER(), layout)
    assert (found.status.tolist(), found.steps.tolist()) == ([CONVERGED] * 3, [0] * 3)


def test_the_last_runs_leave_their_lanes_without_changing_a_bit(monkeypatch):
    monkeypatch.setattr("curvflow.engine.integrate.stopping_rule._SLICE_OPERATIONS", 20_000)
    first, flow = starts(random_graph(36, 0.12), 12), PAPER(tolerance=1e-6)
    steppers = Steppers(EdgeLists(first.graph))
    assert (steppers.for_runs(12).lanes, steppers.for_runs(1).lanes) == (lanes.LANES, 1)
    found, expected = run_to_limits(first, flow, steppers), limits_of(first, flow, LAYOUTS[0])
    assert np.ptp(np.sort(found.steps)[-2:]) > 100  # several slices, so one did run on alone
    assert (found.steps == expected.steps).all() and (found.limits == expected.limits).all()


@pytest.mark.parametrize(
    "law",
    [
        RandomGraph("erdos_renyi", 8, 0.4),
        RandomGraph("erdos_renyi", 6, 0.5, mixed=True),
        RandomGraph("regular", 8, d=3),
        RandomGraph("erdos_renyi", 15, 0.5),
        RandomGraph("erdos_renyi", 15, 0.6, mixed=True),
    ],
)
def test_masked_lanes_agree_to_the_bit_with_each_graph_alone(law):
    point, runs = Point(law, StartLaw(laziness=True), PAPER(t_max=300)), np.arange(50)
    [masked] = simulate(point, 5, runs, planned=10**6)
    assert masked.starts.present is not None
    for i, alone in enumerate(simulate(point, 5, runs)):
        assert (masked.limits[i, masked.starts.present[i]] == alone.limits[0]).all()
        assert (masked.steps[i], masked.status[i]) == (alone.steps[0], alone.status[0])
        assert (masked.cores.supports[i] == alone.cores.supports[0]).all()


def test_a_deadline_leaves_a_finished_prefix():
    point = Point(WEDGE)
    [whole], [cut] = (
        simulate(point, 0, np.arange(3000)),
        simulate(point, 0, np.arange(3000), deadline=0),
    )
    assert 0 < len(cut) < 3000
    assert (cut.limits == whole.limits[: len(cut)]).all()


x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="this checks x86-64 code")

OTHER_CPU = """
import sys, numpy as np
from curvflow.engine.integrate import rk4
from curvflow.engine.point import FinalStateOptions, Point, RandomGraph
from curvflow.engine.simulation import simulate
from curvflow.engine.graphs import families
point = Point(families.clique_chain([4, 5, 2, 3]))
[lists], [unrolled] = (simulate(point, 0, np.arange(200), planned=n) for n in (0, 10**6))
assert (lists.limits == unrolled.limits).all()
point, final = Point(RandomGraph("erdos_renyi", 22, 0.5)), FinalStateOptions(1e3)
[dense] = simulate(point, 0, np.arange(2), planned=3, final_options=final)
np.savez(sys.argv[1], rates=lists.limits, steps=lists.steps, finals=dense.final_limits)
print(rk4._march.inspect_asm(rk4._march.signatures[0]))
"""


@x86
@pytest.mark.guard
@pytest.mark.parametrize(
    ("name", "features", "vector_code"),
    [
        ("haswell", "+avx,+avx2,+fma", r"vfmadd\d+pd.*%ymm"),
        ("generic", "", r"\tmulpd.*%xmm"),
    ],
)
def test_other_cpus(name, features, vector_code, tmp_path):
    if features and not {"+avx2", "+fma"} <= set(lanes.CPU_FEATURES.split(",")):
        pytest.skip("this CPU lacks AVX2")
    cpu = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    script = [sys.executable, "-c", OTHER_CPU, tmp_path / "out.npz"]
    assert re.search(vector_code, subprocess.check_output(script, env=os.environ | cpu, text=True))
    theirs, [ours] = np.load(tmp_path / "out.npz"), simulate(Point(WEDGE), 0, np.arange(200))
    assert (theirs["steps"] == ours.steps).all()
    # Without fused multiply-add the last bits differ.
    np.testing.assert_allclose(theirs["rates"], ours.limits, rtol=0, atol=0 if features else 1e-12)
    point, final_options = Point(RandomGraph("erdos_renyi", 22, 0.5)), FinalStateOptions(1e3)
    [dense] = simulate(point, 0, np.arange(2), planned=3, final_options=final_options)
    np.testing.assert_allclose(theirs["finals"], dense.final_limits, 0, 0 if features else 1e-4)


@x86
def test_unrolled_arithmetic_is_all_vector_instructions():
    assembly = unrolled.target_machine().emit_assembly(
        unrolled.trace(EdgeLists(WEDGE), masked=False)
    )
    kinds = re.findall(r"\tv?(?:add|sub|mul|div|fn?madd\d+)([ps])d\t", assembly)
    assert len(kinds) > 400
    assert set(kinds) == {"p"}


@pytest.mark.parametrize(
    ("law", "start"),
    [
        (RandomGraph("regular", 20, d=3), StartLaw()),
        (RandomGraph("regular", 14, d=4), StartLaw("srw")),
        (RandomGraph("erdos_renyi", 15, 0.5), StartLaw(laziness=True)),
        (RandomGraph("erdos_renyi", 15, 0.2, mixed=True), StartLaw(laziness=0.25)),
        (RandomGraph("erdos_renyi", 14, 0.3), StartLaw.of("sparse", keep=0.8)),
        (RandomGraph("erdos_renyi", 14, 0.01), StartLaw()),  # many have no edge
        (RandomGraph("erdos_renyi", 70, 0.9), StartLaw()),  # rows have scales of their own
    ],
)
def test_a_stack_gives_the_rows_of_each_graph_alone(law, start):
    is_large = law.n > 50
    point = Point(law, start, PAPER(t_max=3) if is_large else FlowSettings())
    chunk = Chunk(point, 5, range(3 if is_large else 24), 1)
    options = None if is_large else FinalStateOptions()
    alone = list(simulate(*chunk.share, final_options=options))
    stacks = list(simulate(*chunk.share, planned=100, final_options=options))
    if is_large:  # too large to be stacked by themselves
        codes = [each.starts.graph.codes for each in alone]
        stack = GraphStack.of_codes(law.n, np.concatenate(codes), np.array([*map(len, codes)]))
        rates = np.zeros(stack.present.shape)
        rates[stack.present] = np.concatenate([each.starts.rates[0] for each in alone])
        stacks = [run_flows(Schemes(stack, stack.present, rates), point.flow)]
    assert [type(each.starts.graph) for each in stacks] == [GraphStack]
    assert as_rows([chunk], stacks).to_pylist() == as_rows([chunk], alone).to_pylist()


def test_a_deadline_leaves_a_prefix_of_several_stacks(monkeypatch):
    monkeypatch.setattr("curvflow.engine.integrate.steppers._STACKED", 20_000)
    monkeypatch.setattr("curvflow.engine.integrate.stopping_rule._SLICE_OPERATIONS", 20_000)
    # Each half of the time that is left ends at once, but the deadline never does.
    now = SimpleNamespace(monotonic=lambda: -1e9)
    monkeypatch.setattr("curvflow.engine.simulation.time", now)
    point, runs = Point(RandomGraph("regular", 20, d=3)), np.arange(500)
    [cut] = simulate(point, 0, runs, planned=500, deadline=0)
    whole, *others = simulate(point, 0, runs, planned=500)
    assert others and 0 < len(cut) < len(whole)
    assert (cut.limits == whole.limits[: len(cut)]).all()
