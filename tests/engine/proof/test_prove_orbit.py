"""Proofs about the curvature flow: true ones against SciPy, and false ones that must fail."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import definitions
import flint
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag
from scipy.optimize import fsolve

from curvflow.engine import InputError, complete, prove_orbit, srw, verify_orbit
from curvflow.engine.proof.search import exact_laziness
from curvflow.engine.proof.vector_field import CurvatureFlow, rational

STARTS = Path(__file__).parents[3] / "docs" / "starts"
UNKNOWNS, OTHERS = ([0, 1, 3], [2, 0, 0]), ([0, 1, 3], [3, 2, 1])
# Its flow closes sooner after two rounds than after one.
NEGATIVE_MULTIPLIER = [
    [0, 0, 0.561, 0.439, 0],
    [0, 1, 0, 0, 0],
    [0.774, 0.226, 0, 0, 0],
    [0, 0.368, 0.335, 0, 0.297],
    [0.918, 0.005, 0.077, 0, 0],
]


def start(name):
    return np.loadtxt(STARTS / f"{name}.txt")


def lazier(p):
    """mixed-periodic with the laziness p at vertex 1."""
    P = start("mixed-periodic")
    P[1] *= 1 - p
    P[1, 1] = p
    return P


def with_vertices(P, *neighbourhoods):
    for ys in neighbourhoods:
        P = np.pad(P, (0, 1))
        P[-1, ys] = 1 / len(ys)
    return P


def prove(P):
    return prove_orbit((P > 0) & ~np.eye(len(P), dtype=bool), P)


def velocity(x, p):
    """Of lazier(p), by the paper's explicit formula, in floats or complex numbers."""
    P = lazier(p).astype(x.dtype)
    A, D = (P != 0) & ~np.eye(4, dtype=bool), 1 - P.diagonal()
    P[UNKNOWNS], P[OTHERS] = x, D[[0, 1, 3]] - x
    R = P * A
    mean = (4 * (R * R.T).sum(axis=1) + (R @ P * A).sum(axis=1)) / np.where(D == 0, 1, D)
    return (R * (-4 * R.T - 2 * (A @ R.T) + mean[:, None] - P.diagonal()) + R @ R)[UNKNOWNS]


@pytest.fixture(scope="module")
def proof():
    return prove(lazier(0.09))


def test_the_bounds_of_an_unseen_orbit_hold_and_are_close(proof):
    point, period = np.array(proof.certificate["point"], float), float(proof.period[0])
    loops = [
        solve_ivp(
            lambda _, x: velocity(x, 0.09), (0, period), point + 1e-30j * nudge, "DOP853",
            np.linspace(0, period, 2000), rtol=1e-12, atol=1e-14,
        ).y
        for nudge in np.eye(3)
    ]  # fmt: skip
    states = loops[0].real
    assert np.abs(states[:, -1] - point).max() < 1e-11
    assert np.abs(states[:, 100:-100].T - point).max(axis=1).min() > 1e-3
    _, second, first = sorted(abs(np.linalg.eigvals([loop[:, -1].imag * 1e30 for loop in loops])))
    assert first == pytest.approx(1) and second < proof.multiplier_bound < second * 1.001
    least = min(states.min(), ([1, 0.91, 1] - states.T).min())
    assert least * 0.99 < proof.least_rate < least
    assert "p_11=9/100" in proof.theorem and proof.reason is None


@pytest.mark.parametrize(
    ("name", "period", "multiplier", "rate"),
    [
        ("mixed-periodic", "22.444758765", 0.05, 0.024),
        ("lazy-diamond", "222.56729", 0.84, 0.12),
    ],
)
def test_the_kept_certificates(name, period, multiplier, rate):
    certificate = json.loads((STARTS / f"{name}.json").read_text())
    found, P = verify_orbit(certificate), start(name)
    assert found.verdict == "proved" and all(end.startswith(period) for end in found.period)
    shown = (STARTS.parent / "conjectures.md").read_text("utf-8")
    assert name != "mixed-periodic" or found.theorem in shown
    assert found.multiplier_bound < multiplier and found.least_rate > rate
    assert (certificate["adjacency"] + np.diag(P.diagonal()) > 0).tolist() == (P > 0).tolist()
    assert [float(Fraction(p)) for p in certificate["laziness"]] == P.diagonal().tolist()


def test_an_orbit_with_a_multiplier_near_minus_one_is_found():
    found = prove(np.array(NEGATIVE_MULTIPLIER))
    assert found.verdict == "proved" and len(found.certificate["point"]) == 6
    assert found.period[0].startswith("32.7348")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("P", "unknowns"),
    [
        (start("lazy-diamond"), 6),
        (with_vertices(lazier(0.05), *[[0, 1, 3]] * 2, *[[0, 2, 3]] * 3), 13),
        (block_diag(lazier(0.09), *(srw(complete(n)) for n in (6, 3))), 30),
    ],
)
def test_longer_and_larger_orbits_are_found(P, unknowns):
    found = prove(P)
    assert found.verdict == "proved" and len(found.certificate["point"]) == unknowns


@pytest.mark.parametrize(
    ("P", "reason"),
    [
        (definitions.random_scheme(0)[1], "converge"),
        (srw(complete(2)), "converge"),
        (start("mixed-slowing"), "slow or wander without a period"),
        (with_vertices(lazier(0), [1, 2, 3]), "touches a face"),
        (with_vertices(lazier(0.05), [0, 3], [0, 3], [4, 5]), "family"),
    ],
)
def test_the_reason_is_named(P, reason):
    found = prove(P)
    assert found[0] == "not proved" and reason in found.reason and found[2:] == (None,) * 5


def test_a_weakly_damped_spiral_is_not_proved(proof):
    def focus(p):
        x = fsolve(velocity, np.array(proof.certificate["point"], float), p, xtol=1e-12)
        spectrum = np.linalg.eigvals([velocity(x + 1e-30j * v, p).imag * 1e30 for v in np.eye(3)])
        return x, max(spectrum, key=np.imag)

    (x, eigenvalue), before = focus(0.0921), focus(0.092)[1]
    assert -1e-4 < eigenvalue.real < 0 < before.real
    assert "converge" in prove(lazier(0.0921)).reason

    time = round(2 * np.pi / eigenvalue.imag, 9)
    spiral = proof.certificate | {"laziness": ["0", "0.0921", "1", "0"], "return_time": f"{time}"}
    spiral["period"] = [f"{time - 1e-9:.9f}", f"{time + 1e-9:.9f}"]
    for swing in (1e-3, 1e-14):
        found = verify_orbit(spiral | {"point": [f"{each + swing:.20f}" for each in x]})
        assert found.verdict == "not proved"


def test_an_equilibrium_is_no_orbit(proof):
    walk = {"adjacency": complete(3).tolist(), "laziness": ["0"] * 3, "point": ["0.5"] * 3}
    assert "equilibrium" in verify_orbit(proof.certificate | walk).reason


def shifted(text, by, times=1):
    number = round((Fraction(text) * times + Fraction(by)) * 10**42)
    return f"{number // 10**42}.{number % 10**42:042}"


@pytest.mark.parametrize(
    ("key", "alter"),
    [
        ("adjacency", lambda _: [[0, 1, 0, 1], [1, 0, 1, 0], [0, 0, 0, 0], [1, 1, 0, 0]]),
        ("laziness", lambda old: [old[0], shifted(old[1], "1e-25"), *old[2:]]),
        ("period", lambda old: [shifted(end, "1e-12") for end in old]),
        ("period", lambda old: [shifted(end, "-1e-12") for end in old]),
        ("point", lambda old: [shifted(old[0], "1e-25"), *old[1:]]),
        ("point", lambda old: [*old[:2], "1.5"]),
        ("return_time", lambda old: shifted(old, "1e-25")),
    ],
)
def test_an_altered_certificate_is_not_proved(proof, key, alter):
    altered = proof.certificate | {key: alter(proof.certificate[key])}
    assert verify_orbit(altered).verdict == "not proved"


def test_twice_the_period_is_not_proved(proof):
    twice = {
        "period": [shifted(end, 0, 2) for end in proof.period],
        "return_time": shifted(proof.certificate["return_time"], 0, 2),
    }
    assert "least period" in verify_orbit(proof.certificate | twice).reason


def test_a_field_with_a_term_changed_has_another_orbit(proof, monkeypatch):
    def changed(flow, x):
        first, *others = exact(flow, x)
        return [first + x[0] * x[1] * rational(Fraction("1e-25")), *others]

    exact = CurvatureFlow.velocity
    monkeypatch.setattr(CurvatureFlow, "velocity", changed)
    assert "misses the point" in verify_orbit(proof.certificate).reason


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("format", 2),
        ("format", True),
        ("multiplier_bound", 0.5),
        ("adjacency", [[0, 1], [1]]),
        ("adjacency", [[0, 2], [1, 0]]),
        ("adjacency", [[1, 1], [1, 0]]),
        ("adjacency", complete(8).tolist()),
        ("laziness", ["0", "9/100", "1/2", "0"]),
        ("laziness", ["1", "9/100", "1", "0"]),
        ("laziness", ["0", "-1/100", "1", "0"]),
        ("laziness", ["0", "1/0", "1", "0"]),
        ("laziness", [0, 0.09, 1, 0]),
        ("period", ["16", "17"]),
        ("period", ["16.421688741", "16.421688740"]),
        ("point", ["0.5", "0.5"]),
        ("point", ["0.5", "0.5", "nan"]),
        ("point", ["0.5", "0.5", "0.5 +/- 1"]),
        ("return_time", "0"),
        ("return_time", "5001"),
        ("return_time", "1e999999999"),
    ],
)
def test_a_malformed_certificate_is_bad_input(proof, key, value):
    with pytest.raises(InputError, match=f"certificate's ({key}|keys)|maximum for a proof"):
        verify_orbit(proof.certificate | {key: value})


def test_a_start_must_be_markovian_and_small():
    with pytest.raises(InputError, match="not Markovian"):
        prove(lazier(0) / 2)
    with pytest.raises(InputError, match="35 unknown rates, but the maximum"):
        prove(srw(complete(7)))


@pytest.mark.parametrize(
    ("p", "exact"),
    [
        (0.142, "71/500"),
        (1 - 0.3 - 0.6, "1/10"),
        (1 / 3, "1/3"),
        (0.1234567890123, "0.1234567890123"),
    ],
)
def test_laziness_is_the_rational_that_was_meant(p, exact):
    assert exact_laziness(p) == Fraction(exact)


def test_proofs_in_two_threads_keep_their_precision():
    certificate = json.loads((STARTS / "mixed-periodic.json").read_text())
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():  # unless the second has to wait, it ends while that one is under way
        def hold(*_):
            first_in.set()
            second_in.wait(0.5)
            second_in.set()

        proof = verify_orbit(certificate, on_progress=hold)
        first_out.set()
        return proof

    def second():
        first_in.wait()
        return verify_orbit(certificate, on_progress=lambda *_: (second_in.set(), first_out.wait()))

    before = flint.ctx.prec, flint.ctx.cap
    with ThreadPoolExecutor(2) as pool:
        proofs = [pool.submit(first), pool.submit(second)]
    assert [proof.result().verdict for proof in proofs] == ["proved", "proved"]
    assert (flint.ctx.prec, flint.ctx.cap) == before
