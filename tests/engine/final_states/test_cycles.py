"""Cycling means cycling: bursts and passing oscillations are not, and the known cycles are."""

import numpy as np
import pytest
from pytest import approx

from curvflow.engine.final_states import long_path, orbits
from curvflow.engine.graphs import graph6
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.point import CYCLING, DRIFTING, FinalStateOptions, FlowSettings, Point
from curvflow.engine.simulation import draw, log_rates_at, simulate

# A periodic orbit, along which a dead rate grows until it wakes: first near t = 58,400.
WAKING = Point(RandomGraph("erdos_renyi", 8, 0.5, mixed=True)), 9004, np.array([134])


def fates(point, runs, seed=0):
    found = simulate(point, seed, np.array(runs), final_options=FinalStateOptions())
    return np.concatenate([each.fates for each in found])


@pytest.mark.parametrize(("n", "run"), [(28, 14), (40, 5)])
def test_bursts_on_a_large_graph_are_no_cycle(n, run):
    assert fates(Point(RandomGraph("erdos_renyi", n, 0.5)), [run]) == DRIFTING


@pytest.mark.parametrize("horizon", [1e5, 1e6])
@pytest.mark.parametrize(
    ("code", "runs", "cycling"), [("GUzvrw", 30, 3), ("&CYTg", 3, 3), ("&CKKW", 60, 25)]
)
def test_the_known_cycles_keep_their_shares(code, runs, cycling, horizon):
    point = Point(graph6.decode(code), flow=FlowSettings(horizon=horizon))
    assert (fates(point, range(runs)) == CYCLING).sum() == cycling


def test_an_orbit_that_a_waking_rate_ends_is_no_cycle_and_is_not_followed_all_along(monkeypatch):
    pieces = []
    monkeypatch.setattr(long_path, "report_time", lambda time, is_final: pieces.append(time))
    point, seed, runs = WAKING
    assert fates(point, runs, seed) == DRIFTING
    assert len(pieces) < 300  # every round would take 9,000


def test_a_leap_over_rounds_lands_where_the_rounds_lead(monkeypatch):
    start = next(draw(*WAKING))
    times = np.array([55_000.0, 57_000, 58_200])
    leapt = log_rates_at(start, FlowSettings(method="precise"), times)
    monkeypatch.setattr(orbits, "_FEWEST_LEAPT", 10**9)
    followed = log_rates_at(start, FlowSettings(method="precise"), times)
    assert not (leapt == followed).all() and followed.min() < -5000
    assert leapt == approx(followed, abs=0.05)
