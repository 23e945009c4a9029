"""Where flows end, against SciPy, closed forms and the known orbit."""

import json
from dataclasses import replace

import accuracy
import definitions
import numpy as np
import pytest
import reference_flow
from scipy.integrate import solve_ivp

from curvflow import analysis
from curvflow import engine as e
from curvflow.engine.final_states import cycles
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.point import CYCLING, FATES, FinalStateOptions, FlowSettings, Point
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import simulate

ORBIT = np.array([[0, 0, 0.3, 0.7], [0.5, 0, 0.5, 0], [0, 0, 1, 0], [0.2, 0.8, 0, 0]])
MIXED = (ORBIT > 0) & ~np.eye(4, dtype=bool)
CASES = accuracy.GENERIC | accuracy.BESIDE_SADDLES | accuracy.LARGER
FALSE_K2 = [
    6485167, 9046225, 9349816, 12080071, 23322702, 23643690, 26965796, 29635530, 30562414,
    32998335, 33345036, 33430346, 34051344, 35144370, 45900617, 53076223, 53093432, 54897457,
    56434063, 57966755, 59933139, 66274337, 68648934, 69696936, 71882619, 76011680, 80328208,
    81979848, 92176792, 93011453, 98079566, 99767491,
]  # fmt: skip


def finals_of(point, runs, **options):
    return next(simulate(point, 0, np.array(runs), final_options=FinalStateOptions(), **options))


def with_lazy_vertex(laziness):
    P = ORBIT.copy()
    P[1] = (1 - laziness) * P[1] + [0, laziness, 0, 0]
    return P


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[pytest.mark.slow] * (case == "G(20, 0.5)")) for case in CASES],
)
def test_final_states_and_settling_times_are_scipys(case):
    runs = 3 if case in accuracy.LARGER else 8
    tally = accuracy.against_scipy(CASES[case], range(runs))
    assert tally["compared"] >= runs - 1
    assert not any(tally[fault] for fault in accuracy.FAULTS), tally


def test_scipy_confirms_cycling_runs_and_refutes_false_ones(monkeypatch):
    slowing = Point(RandomGraph("erdos_renyi", 4, 0.6, mixed=True))
    assert accuracy.against_scipy(slowing, [9])["cycling"] == 1
    assert not reference_flow.keeps_swinging(MIXED, with_lazy_vertex(0.093))  # a damped spiral
    monkeypatch.setattr(cycles, "keeps_oscillating", lambda path: True)
    assert accuracy.against_scipy(CASES["G(10, 0.7)"], [804])["false cycling"] == 1


def test_the_cheap_test_agrees_with_the_steps_that_it_spares():
    tally = accuracy.cheap_test(CASES["Q3"], 1000)
    assert tally["passed"] > 600 and tally["other core"] == tally["off by 0.01"] == 0


@pytest.mark.parametrize("seed", range(8))
def test_rates_that_start_at_zero(seed):
    A, P = definitions.random_scheme(seed, 6, lazy=seed > 5)
    P = P * (np.random.default_rng(seed).random(P.shape) < 0.7)
    P += np.diag(P.sum(axis=1) == 0)
    P /= P.sum(axis=1, keepdims=True)
    expected = reference_flow.path(A, P).schemes[-1] + np.diag(P.diagonal())
    assert e.final_state(A, P).limit == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("horizon", [0.5, 7, 300])
def test_an_earlier_horizon(horizon):
    A = e.cycle(7)
    P = e.randomizer(A, seed=3)
    expected = reference_flow.path(A, P, horizon).schemes[-1]
    assert e.final_state(A, P, horizon).limit == pytest.approx(expected, abs=1e-4)


def test_the_cube_and_petersens_graph_always_end_totally_degenerate(sweep, tmp_path):
    (tmp_path / "petersen.g6").write_text("IheA@GUAo\n")
    for graph in ("graph=hypercube", f"graph=file graph.path={tmp_path}/petersen.g6"):
        folder = sweep(f"{graph} runs=3000")
        [row] = analysis.table(folder).itertuples()
        assert (row.label, row.count) == ("none", 3000) and row.relabelled > 800
        assert analysis.table(folder, labels="rule").set_index("label")["share"]["K2"] > 0.25


def test_the_wedges_false_k2s_end_on_k5_or_k3():
    flow = FlowSettings(tolerance=1e-5, method="rk4")
    found = finals_of(Point(CASES["wedge"].graph, flow=flow), FALSE_K2)
    cores = found.final_cores
    assert found.cores.labels == ["K2"]
    assert dict(zip(cores.labels, np.bincount(cores.label_numbers))) == {"K5": 21, "K3": 11}


def test_symmetric_starts_keep_their_symmetry(sweep):
    rows = analysis.load(sweep("graph=hypercube start=srw runs=3"))
    assert set(zip(rows["final_label"], rows["fate"])) == {("Q3", "unstable")}
    assert e.final_state(e.complete(5), e.srw(e.complete(5))).fate == "settled"
    # The paper's theorem on products: this flow moves first, and rounding would then topple it.
    A = e.cart_prod(e.complete(3), e.complete(4))
    final = e.final_state(A, e.srw(A))
    assert (final.label, final.fate) == ("K3xK4", "unstable")
    assert np.unique(final.limit.round(9)) == pytest.approx([0, 5 / 27, 6 / 27])


def test_a_start_just_beside_a_saddle_leaves_it():
    point = Point(CASES["Q3"].graph, StartLaw("perturbed", scale=1e-9, laziness=0.97))
    point = replace(point, flow=FlowSettings(relative=False))
    found = finals_of(point, range(10))  # so lazy that the saddle's eigenvalue is 0.04
    assert found.cores.labels == ["Q3"] and found.final_cores.labels == ["none"]
    assert (found.settling_times > 400).all()


def test_the_orbit(command, tmp_path):
    final = e.final_state(MIXED, ORBIT)
    assert (final.fate, final.label) == ("cycling", "cycling")
    assert final.period == pytest.approx(22.44476, abs=1e-5)
    loop = reference_flow.path(MIXED, final.limit, final.period).schemes
    assert loop[-1] == pytest.approx(loop[0], abs=1e-6)
    assert (loop[:, 0, 3].min(), loop[:, 0, 3].max()) == pytest.approx((0.2959, 0.9756), abs=1e-4)

    (tmp_path / "orbit.txt").write_text(str(ORBIT.tolist()))
    flow = json.loads(command("flow", "orbit.txt", "--format", "json", "-o", "orbit.svg")[1])
    assert (flow["status"], flow["label"], flow["final_label"]) == ("timeout", None, "cycling")
    assert (flow["final_support"], flow["settling_time"]) == (None, None)
    assert "22.4448" in command("flow", "orbit.txt")[1]


def test_a_slowly_damped_spiral_is_no_orbit():
    """Laziness at one vertex shrinks the orbit to a point, at about 0.092."""
    assert e.final_state(MIXED, with_lazy_vertex(0.0906)).period == pytest.approx(16.4, abs=0.01)
    P = with_lazy_vertex(0.0922)
    final = e.final_state(MIXED, P)
    assert (final.fate, final.period) == ("settled", None)
    slowest = e.equilibrium_type(MIXED, final.limit, eigenvalues=True).eigenvalues[0]
    assert -2e-4 < slowest.real < 0 and abs(slowest.imag) > 0.3


def test_an_oscillation_that_slows_down_for_ever_has_no_period():
    point = Point(RandomGraph("erdos_renyi", 4, 0.6, mixed=True))
    found = finals_of(point, [9])
    assert found.fates[0] == CYCLING and np.isnan(found.periods[0])
    (xs, ys), A = (
        (found.starts.graph.sources, found.starts.graph.targets),
        found.starts.graph.adjacency(),
    )
    start = np.log(next(accuracy.draw(point, 0, np.array([9]))).rates[0])
    swinging = np.argmax(np.bincount(xs)[xs] > 1)
    arguments = xs, ys, A, np.sign(A.sum(axis=1)).astype(float)
    crossings = solve_ivp(
        lambda _, u: reference_flow.log_slope(u, *arguments), (0, 3000), start, "DOP853",
        events=lambda _, u: u[swinging] + 1, rtol=1e-9, atol=1e-9,
    ).t_events[0]  # fmt: skip
    assert len(crossings) > 20 and (np.diff(crossings[2::2], 2) > 5).all()


def test_an_unmixed_graph_can_oscillate_but_a_few_bursts_are_no_oscillation():
    fates = [FATES[finals_of(CASES["G(10, 0.7)"], [run]).fates[0]] for run in (16869, 804)]
    assert fates == ["cycling", "drifting"]
    assert accuracy.against_scipy(CASES["G(10, 0.7)"], [16869])["cycling"] == 1


@pytest.mark.parametrize("method", ["rk4", "adaptive"])
@pytest.mark.parametrize("case", ["G(10, 0.7)", "mixed G(6, 0.5)", "Q3, perturbed", "G(14, 0.6)"])
def test_lanes_masks_and_batches_change_no_bit(case, method):
    point = replace(CASES[case], flow=FlowSettings(method=method))
    together = finals_of(point, range(120), planned=10**5)
    for run in range(0, 120, 3):
        alone = finals_of(point, [run])
        own = slice(None) if together.starts.present is None else together.starts.present[run]
        assert alone.final_limits[0].tolist() == together.final_limits[run, own].tolist()
        assert alone.limits[0].tolist() == together.limits[run, own].tolist()
        for name in ("status", "steps", "fates", "periods", "settling_times"):
            np.testing.assert_equal(getattr(alone, name)[0], getattr(together, name)[run])


def test_bad_arguments():
    for arguments, message in [
        ((MIXED, ORBIT, 1e9), "horizon"),
        ((MIXED, 2 * ORBIT), "Markovian"),
    ]:
        with pytest.raises(e.InputError, match=message):
            e.final_state(*arguments)
