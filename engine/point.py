"""A point: a graph or random-graph law, a start law and flow settings. It fixes all results."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from . import bounds
from .errors import InputError, quoted, require_number
from .flow.scales import Scales
from .flow.tiny_rates import LEAST_RATE
from .graphs.families import RandomGraph
from .graphs.graph import Graph
from .sampling.laws import StartLaw

STATUSES = ("converged", "timeout", "failed")
CONVERGED, TIMEOUT, FAILED = range(3)  # indices into STATUSES
Fate = Literal["settled", "cycling", "drifting", "unstable"]
FATES: tuple[Fate, ...] = get_args(Fate)
NO_FATE, SETTLED, CYCLING, DRIFTING, UNSTABLE = range(-1, 4)  # −1, and indices into FATES
HORIZON = 1e6  # the usual time of a run's final state
EARLIEST_HORIZON = 1e4  # that `flow.horizon` may be
LATEST_HORIZON = 1e8  # later, the logarithms of dead rates are so large that rounding limits steps

Method = Literal["rk4", "adaptive", "precise"]
METHODS: tuple[Method, ...] = get_args(Method)
LATEST_RK4 = 100.0  # later, a rate may have woken from RK4's floor, sooner than it should
_PRECISE_SUBSTEPS = 4  # of each step dt
PAPERS_T_MAX = 10_000.0  # the timeout of the method rk4, unless `flow.t_max` is given

# A key with this value is left out of ids and of the manifest, so that a stored point without the
# key keeps its id.
UNWRITTEN_SETTINGS: dict[str, Any] = {"horizon": HORIZON, "method": "rk4", "relative": False}

LOOK_AHEAD = 10.0  # the stopping rule compares P(t) with P(t + 10) and P(t + 20)
UNSTABLE_DT = 0.69  # RK4 is stable down to λ·dt = -2.785, and eigenvalues λ reach -4


@dataclass(frozen=True)
class FlowSettings:
    """How flows are followed. `conf/config.yaml` says what each key means.

    If they are `relative`, times and tolerances are those at unit speed: see `flow/scales.py`.
    """

    dt: float = 0.3
    tolerance: float = 1e-3
    threshold: float | None = None
    t_max: float | None = None
    horizon: float = HORIZON
    method: Method = "adaptive"
    relative: bool = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"flow.method is {self.method!r}; choose from {', '.join(METHODS)}.")
        if not isinstance(self.relative, bool | np.bool_):
            raise InputError(f"flow.relative is {self.relative!r}; choose true or false.")
        # Checked values are stored, so that 1 and 1.0 give the same id.
        checked = vars(self)
        checked["relative"] = bool(self.relative)
        checked["dt"] = require_number("flow.dt", self.dt, 1e-4, LOOK_AHEAD)
        checked["tolerance"] = require_number("flow.tolerance", self.tolerance, 1e-14, 0.5)
        checked["horizon"] = require_number(
            "flow.horizon", self.horizon, EARLIEST_HORIZON, LATEST_HORIZON
        )
        if self.threshold is not None:
            checked["threshold"] = require_number("flow.threshold", self.threshold, 1e-90, 0.5)
        if self.t_max is not None:
            checked["t_max"] = require_number("flow.t_max", self.t_max, 1e-4)
        # The usual horizon goes with any t_max, since stored points have such pairs.
        if self.horizon != HORIZON and self.horizon < self.timeout:
            raise InputError(
                f"flow.horizon ({quoted(self.horizon)}) is earlier than flow.t_max "
                f"({quoted(self.timeout)}). Raise the first or lower the second."
            )
        advice = "Lower flow.t_max or raise flow.dt"
        bounds.require_at_most(self.timeout / self.dt, bounds.MAX_STEPS, "steps", advice)

    @property
    def timeout(self) -> float:
        """The last time at which the stopping rule is tried: `t_max`, or what null stands for."""
        if self.t_max is not None:
            return self.t_max
        last = PAPERS_T_MAX if self.method == "rk4" else self.horizon
        return min(last, self.dt * (bounds.MAX_STEPS - 1))

    @property
    def final_threshold(self) -> float:
        """The least rate of a final state that is live. By default, a dead one is exactly 0."""
        return LEAST_RATE if self.threshold is None else self.threshold

    @property
    def settings(self) -> dict[str, Any]:
        """The keys and values that the manifest has, and that the point's id is made from."""
        values = asdict(self) | {"t_max": self.timeout}
        return {k: v for k, v in values.items() if (k, v) not in UNWRITTEN_SETTINGS.items()}

    @cached_property
    def recipe(self) -> str:
        """The `settings` as the JSON text that goes into the point's id."""
        return json.dumps(self.settings, sort_keys=True)

    @property
    def lag(self) -> int:
        """How many steps lie between the states that the stopping rule compares."""
        return round(LOOK_AHEAD / self.dt)

    @property
    def slots(self) -> int:
        """How many states the stopping rule remembers."""
        return 2 * self.lag + 1

    @property
    def last_step(self) -> int:
        """The last step at which the stopping rule is tried."""
        return steps_within(self.timeout, self.dt)

    @property
    def last_rk4_step(self) -> int:
        """The last step at which RK4 tries the rule. Later ones are read off RODAS4's path."""
        if self.method == "rk4":
            return self.last_step
        return steps_within(min(self.timeout, LATEST_RK4), self.dt)

    @property
    def substeps(self) -> int:
        """How many steps RK4 takes for each of the rule's."""
        return _PRECISE_SUBSTEPS if self.method == "precise" else 1

    def time(self, steps: Any) -> Any:
        """The time k · dt after so many steps, rounded so that 69 · 0.3 reads 20.7."""
        return np.round(steps * self.dt, 10)

    def require_history_fits(self, edges: float) -> None:
        """Raise InputError if the rule must remember too many rates, on so many edges."""
        what = "remembered rates (edges × 20 / dt)"
        advice = "Raise flow.dt or use a smaller graph"
        bounds.require_at_most(edges * self.slots, bounds.MAX_HISTORY, what, advice)


@dataclass(frozen=True)
class FinalStateOptions:
    """How runs are followed to their final states. It is no part of a point."""

    horizon: float | None = None  # in place of the point's
    is_strict: bool = False  # no short cuts, and errors about a hundred times smaller


def steps_within(time: float, dt: float) -> int:
    """The largest k with k · dt ≤ time, forgiving rounding in the quotient."""
    return math.floor(time / dt * (1 + 1e-12))


@dataclass(frozen=True)
class Point:
    """A graph or a law of graphs, a start law and flow settings: with a seed, they fix each run."""

    graph: Graph | RandomGraph
    start: StartLaw = field(default_factory=StartLaw)
    flow: FlowSettings = FlowSettings()

    @cached_property
    def speed(self) -> float:
        """What the flow's times are divided by. If that varies from run to run, its greatest."""
        return greatest_speed(self.start, self.graph.n) if self.flow.relative else 1.0

    @property
    def time_step(self) -> float:
        """The least distance between the stopping rule's times, in the flow's own t."""
        return self.flow.dt / self.speed

    def own_time(self, time: float) -> float:
        """The flow's own t at a time of the settings. If that varies from run to run, its least."""
        return float(f"{time / self.speed:.12g}")

    # These digests key the random draws and name stored rows: their recipe must never change.
    @cached_property
    def graph_digest(self) -> str:
        """A digest of the graph or its law. Points that share it share their random graphs."""
        if isinstance(self.graph, RandomGraph):
            return _digest(json.dumps(self.graph.settings, sort_keys=True))
        return _digest(f'[{self.graph.n}, "{hashlib.sha256(self.graph.packed).hexdigest()}"]')

    @cached_property
    def start_digest(self) -> str:
        """A digest of the graph and the start law. Points that share it share their starts."""
        return _digest(f'["{self.graph_digest}", {self.start.recipe}]')

    @cached_property
    def id(self) -> str:
        """A digest of the whole point, which names it in stored rows."""
        return _digest(f'["{self.start_digest}", {self.flow.recipe}]')


def greatest_speed(start: StartLaw, n: int) -> float:
    """The greatest D_x that a start on n vertices can have."""
    sums = np.array([1.0 if start.laziness is True else 1 - start.laziness])
    if start.weights:
        # A user's scheme ends with its laziness. Noise may raise a row's rates and lower that.
        laziness = np.frombuffer(start.weights, "<f8")[-n:]
        noise = start.scale or 0.0
        heaviest = (1 - laziness) * (1 + noise)
        sums = heaviest / np.maximum(heaviest + laziness * (1 - noise), LEAST_RATE)
    return float(Scales(sums[None], np.zeros((1, 1))).speeds[0])


def _digest(json_text: str) -> str:
    return hashlib.sha256(json_text.encode()).hexdigest()[:16]
