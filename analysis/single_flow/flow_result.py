"""One flow in detail: the replay of a stored run, or a flow on a user's file."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from ...engine.bounds import MAX_RUNS, require_matrix_size
from ...engine.errors import InputError, require_integer
from ...engine.flow.scales import thresholds
from ...engine.flow.tiny_rates import known_logs, logarithms, with_logs
from ...engine.integrate.solution import Schemes, Solution
from ...engine.integrate.trajectory import trajectory
from ...engine.observables.occupation import occupation
from ...engine.observables.traps import Traps
from ...engine.paper.curvature_functions import curvatures
from ...engine.paper.predicates import equilibrium_type, is_curvature_sharp
from ...engine.point import Fate, FinalStateOptions, FlowSettings
from ...engine.simulation import final_logs, limit_logs, log_rates_at, run_flows, speed_of
from ..graph_drawing.layout import Positions
from ..replay import Row, replay, row_of
from ..saving import data_url
from ..store.sweep import Folders, Sweep
from ..store.where import Where
from ..summaries.view import View
from ..typesetting import html, mathtext
from .notable_runs import FoundRun, first_with_label, slowest_runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..figures.style import Width

log = logging.getLogger("curvflow")

Status = Literal["converged", "timeout", "failed"]
FlowKind = Literal["overview", "start", "end", "rates", "curvatures"]

_LARGEST_SPECTRUM = 2500  # edges; the eigenvalues of more would take minutes
_MOST_RK4_STATES = 2000  # drawn of a flow that fails
# The curves over time have as many states as hold `_MOST_RATES` rates, within these bounds.
_MOST_STATES = 3000
_FEWEST_STATES = 400
_MOST_RATES = 2 * 10**7
_STEPS_OF_AN_OSCILLATION = 2000  # without a period; more would blur into a band
# The characters of a label for which a journal's column has room.
_LABEL_IN_TITLE = 5
_LABEL_BELOW_TITLE = 20
_STABILITIES = {-1: "asymptotically stable", 0: "undecided", 1: "unstable"}


@dataclass(frozen=True, repr=False)
class Flow:
    """One flow from its start to its final state, as `show` returns it.

    Attributes:
        run: The number of a stored run, which also has its `point`'s id and its `seed`.
        vertices: The names of the rows and columns of every matrix.
        adjacency: The graph, as a matrix of 0 and 1.
        initial: The start.
        limit: The stopping rule's limit; the state at t_max after a timeout; None after a failure.
            `status`, `convergence_time`, `label`, `support`, `curvatures` and `stability` are
            the rule's too.
        settings: The values of the keys `flow.*`.
        fate: What becomes of the flow. It and `final_limit`, `final_label`, `final_support`,
            `settling_time` and `period` are None if the run failed. So are `trap`, `traps` and
            `occupation`; the last two also if it cycles.

    Notes:
        Curvature jumps where a rate reaches 0, so it is given in two ways. `curvatures` is that of
        `limit` as it is, as in the paper's Table 1. `thresholded_curvatures` and `final_curvatures`
        count only the live rates. The picture's curves keep all rates.

        `stability` is "undecided" where `greatest_real_part`, of the Jacobian's eigenvalues, is
        within 0.001 or ten tolerances of 0, at unit speed. It is not computed above 2,500 directed
        edges.

        `curvflow show` and `curvflow flow` print all these, but for `settings`, with `--format
        json`.

    Examples:
        >>> from curvflow import analysis
        >>> flow = analysis.show("results/wedge", 0)
        >>> flow.fate, flow.final_limit.shape
        ('settled', (11, 11))
    """

    vertices: list[str | int]
    adjacency: np.ndarray
    initial: np.ndarray
    limit: np.ndarray | None
    status: Status
    convergence_time: float | None
    label: str | None
    support: list[int] | None
    settings: FlowSettings
    _start: Schemes
    _steps: int
    fate: Fate | None = None
    final_limit: np.ndarray | None = None
    final_label: str | None = None
    final_support: list[int] | None = None
    settling_time: float | None = None
    period: float | None = None
    point: str | None = None
    seed: int | None = None
    run: int | None = None
    _description: str | None = None  # of its point, if it was found among several
    _note: str | None = None

    def __repr__(self) -> str:
        return (
            f"Flow({self.status}, label={self.label}, convergence_time={self.convergence_time}, "
            f"fate={self.fate}, final_label={self.final_label})"
        )

    @cached_property
    def curvatures(self) -> list[float] | None:
        """K_∞ of the limit at each vertex."""
        return None if self.limit is None else curvatures(self.adjacency, self.limit)

    @cached_property
    def thresholded_curvatures(self) -> list[float] | None:
        """K_∞ of the limit with rates below the threshold set to 0, where curvature can jump."""
        if self.limit is None:
            return None
        return curvatures(self.adjacency, self._live(self.limit, self.settings.threshold))

    @cached_property
    def final_curvatures(self) -> list[float] | None:
        """K_∞ of the final state, in which a dead rate is no edge."""
        if self.final_limit is None:
            return None
        return curvatures(self.adjacency, self._live(self.final_limit, self._end_threshold))

    def _live(self, scheme: np.ndarray, threshold: float | None) -> np.ndarray:
        """A copy of the scheme with 0 for the rates that are not live."""
        graph = self._start.one_graph
        rates = scheme[graph.sources, graph.targets]
        is_dead = rates < thresholds(graph, rates, threshold)
        live = scheme.copy()
        live[graph.sources[is_dead], graph.targets[is_dead]] = 0
        return live

    @property
    def _end_threshold(self) -> float | None:
        """The least live rate of `final_limit`.

        That of a cycling run is only the state at some time, and so has the usual threshold.
        """
        is_final = self.fate not in (None, "cycling")
        return self.settings.final_threshold if is_final else self.settings.threshold

    @cached_property
    def _speed(self) -> float:
        """The start's speed, by which the times in the settings are divided."""
        return speed_of(self._start, self.settings)

    @property
    def traps(self) -> list[list[int]] | None:
        """The sets of vertices that the final state's walk never leaves, largest first."""
        return self._traps.vertices(0) if self._traps else None

    @property
    def trap(self) -> str | None:
        """The name of the traps, as in `table --by trap`."""
        return self._traps.names()[0][0] if self._traps else self.final_label

    @property
    def occupation(self) -> list[float] | None:
        """The final walk's long-run share of time at each vertex, from a uniform start."""
        if not self._traps:
            return None
        return occupation(self._traps, known_logs(self._start.one_graph, self.final_limit))[
            0
        ].tolist()

    @cached_property
    def _traps(self) -> Traps | None:
        if self.final_limit is None or self.fate == "cycling":
            return None
        return Traps.of_scheme(
            self._start.one_graph, self.final_limit, self.settings.final_threshold
        )

    @property
    def stability(self) -> str | None:
        """The linear stability of `limit` in words, or None if the flow did not converge."""
        return self._linearised[0]

    @property
    def greatest_real_part(self) -> float | None:
        """The greatest real part of the Jacobian's eigenvalues at the limit."""
        return self._linearised[1]

    def figure(
        self,
        kind: FlowKind = "overview",
        *,
        positions: Positions = None,
        width: "Width" = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the flow. Rates are written where they can be read: a wider figure has more room.

        Args:
            kind: The scheme at the "start" or the "end", the "rates" or "curvatures" over time,
                or an "overview" of all four.
            positions: Of the vertices: a dict by name, an array (n, 2), a CSV file of name,x,y,
                or "circle". By default they follow the graph's structure.
            width: In inches, or a journal's "column" (3.4) or "page" (7).
            ax: Draw one panel here, instead of in a new figure.

        Returns:
            The figure, which is that of `ax` if one is given.

        Raises:
            InputError: An argument is not valid, or `ax` is given for the overview.

        Examples:
            >>> from curvflow import analysis
            >>> figure = analysis.show("results/wedge", 0).figure("start", width="column")
            >>> figure.axes[0].get_title()
            'Start'
        """
        kinds = get_args(FlowKind)
        if kind not in kinds:
            raise InputError(f"kind is {kind!r}; choose from {', '.join(kinds)}.")
        panels = kinds[1:] if kind == "overview" else [kind]
        return self._draw(panels, positions, width, ax)

    def _repr_html_(self) -> str:
        """What a notebook shows: the main facts, and a picture of the start and the end."""
        names = (
            "run", "status", "convergence_time", "label",
            "fate", "final_label", "settling_time", "period",
        )  # fmt: skip
        facts = {name: value for name in names if (value := getattr(self, name)) is not None}
        heads = "".join(f"<th>{name}</th>" for name in facts)
        cells = "".join(
            f"<td>{format(value, 'g') if isinstance(value, float) else html(str(value))}</td>"
            for value in facts.values()
        )
        picture = data_url(self._draw(["start", "end"], width="page"))
        return (
            f"<table><tr>{heads}</tr><tr>{cells}</tr></table>"
            f'<img alt="The start and the end" src="{picture}" width="700">'
        )

    def _draw(
        self,
        panels: Sequence[str],
        positions: Positions = None,
        width: "Width" = None,
        ax: "Axes | None" = None,
        **changes: Any,
    ) -> "Figure":
        """Draw these panels of the flow. `changes` replace fields of the `FlowPlotData`."""
        from ..figures.flow_figure import FlowPlotData, flow_figure  # noqa: PLC0415 (Matplotlib)

        data = FlowPlotData(
            graph=self._start.one_graph,
            names=self.vertices,
            threshold=self.settings.threshold,
            end_threshold=self._end_threshold,
            start=self.initial,
            end=self.limit if self.final_limit is None else self.final_limit,
            end_title=self._end_title(),
            history=self._history,
            convergence_time=None if self.fate == "cycling" else self.convergence_time,
            is_cycling=self.fate == "cycling",
            is_periodic=bool(self.period),
            trap=self.trap,
            traps=self.traps,
        )
        return flow_figure(replace(data, **changes), panels, positions, width, ax)

    def _end_title(self) -> str:
        label = self.final_label or self.label or ""
        if self.status == "failed":
            return f"RK4 failed at dt = {self.settings.dt:g}"
        if self.fate == "cycling":
            return f"On its orbit, of period {self.period:.5g}" if self.period else "Oscillating"
        core = "no core" if label == "none" else f"core {mathtext(label)}"
        if len(label) <= _LABEL_IN_TITLE:
            return f"Final state ({core}, {self.fate})"
        below = f"\n{core}" if len(label) <= _LABEL_BELOW_TITLE else ""
        return f"Final state ({self.fate}){below}"

    def _history(self) -> tuple[np.ndarray, np.ndarray]:
        """Times up to the end, or to the last step before a failure, and log p at each."""
        graph = self._start.one_graph
        start = self._start.rates[0]
        dt = self.settings.dt / self._speed
        horizon = self.settings.horizon / self._speed
        if self.status == "failed":
            steps = self._steps - 1
            every = max(steps, 0) // _MOST_RK4_STATES + 1
            states = np.array(list(islice(trajectory(graph, start, dt, steps), 0, None, every)))
            return np.arange(len(states)) * every * dt, logarithms(states)
        if self.fate == "cycling":
            until = 12 * self.period if self.period else horizon
        elif self.settling_time is None or self.settling_time == self.convergence_time:
            until = max(self._steps, self.settings.lag) * dt
        else:
            until = min(horizon, 2 * self.settling_time)
        until = min(max(until, 10 / self._speed), horizon)
        count = int(np.clip(_MOST_RATES // (graph.edges + 1), _FEWEST_STATES, _MOST_STATES))
        # Evenly spaced on the picture's axis, which is linear at first and then logarithmic.
        bend = 3 / self._speed
        times = np.minimum(bend * np.sinh(np.linspace(0, np.arcsinh(until / bend), count)), until)
        most = _STEPS_OF_AN_OSCILLATION if self.fate == "cycling" and not self.period else math.inf
        logs = log_rates_at(self._start, self.settings, times, most_steps=most)[0]
        is_reached = ~np.isnan(logs).any(axis=1)
        return times[is_reached], logs[is_reached]

    @cached_property
    def _linearised(self) -> tuple[str | None, float | None]:
        """The pair of `stability` and `greatest_real_part`, which come from one spectrum."""
        if self.status != "converged" or self.limit is None:
            return None, None
        if self.adjacency.sum() > _LARGEST_SPECTRUM:
            return f"not computed for more than {_LARGEST_SPECTRUM} directed edges", None
        relative = self.settings.relative
        if not is_curvature_sharp(self.adjacency, self.limit, relative=relative):
            return "not an equilibrium to within 0.001; lower the tolerance", None
        kind, spectrum, _ = equilibrium_type(self.adjacency, self.limit, True, relative=relative)
        assert kind is not None and spectrum is not None
        if not len(spectrum):
            return _STABILITIES[kind], None
        # The limit is known only to the tolerance, and an eigenvalue 0 moves by a few times that.
        greatest = float(spectrum[0].real)
        is_clear = abs(greatest) > 10 * self.settings.tolerance * self._speed
        return _STABILITIES[kind if is_clear else 0], greatest


def show(
    folder: Folders,
    run: int | Literal["slowest"] | None = None,
    point: str | None = None,
    seed: int | None = None,
    *,
    label: str | None = None,
    where: Where = None,
) -> Flow:
    """Replay one stored run: that with a given number, the slowest, or the first with a label.

    The manual says [when a replay is accepted](analysis.md#look-at-one-run).

    Args:
        folder: A sweep.
        run: The run's number, from 0; or "slowest", for the longest convergence time. Runs that
            cycle or time out count as slowest.
        point: Its point's id. A number needs it if there are several; a search goes through all.
        seed: Its seed, likewise.
        label: Take the first run with this label, or with "slowest" the slowest of them.
        where: Its point's parameters, such as {"graph.p": 0.6}, instead of the id.

    Returns:
        The flow, with its start, limit, final state, curvatures and `figure`. Whatever the row
        holds is given as stored. If the run is too sensitive to be repeated, a warning says so.

    Raises:
        InputError: The arguments do not pick exactly one stored run.
        FlowError: The replay differs from the stored row by more than rounding explains.

    Examples:
        >>> from curvflow import analysis
        >>> flow = analysis.show("results/wedge", 0)
        >>> flow.final_label, flow.final_support
        ('K4', [0, 1, 2, 3])
        >>> analysis.show("results/wedge", "slowest", label="K3").final_label
        'K3'
    """
    sweep = Sweep.open_whole(folder, points=point, where=where)
    if run is None or isinstance(run, str):
        found = _search(sweep.first_runs(MAX_RUNS, seed), run, label)
        flow = stored_flow(sweep.select(found.point), found.run, found.seed)
        if len(sweep.points) > 1:
            flow = replace(flow, _description=sweep.describe(found.point))
    elif label is None:
        flow = stored_flow(sweep, run, seed)
    else:
        raise InputError("A number and a label each choose a run. Give only one of them.")
    if flow._note:
        log.warning("%s", flow._note)
    return flow


def _search(sweep: Sweep, word: str | None, label: str | None) -> FoundRun:
    """The run that the word "slowest", a label or both choose."""
    if word is not None and word != "slowest":
        raise InputError(f"The run is {word!r}; give its number, or the word slowest.")
    if not sweep.runs:
        raise InputError("No runs are stored here. curvflow status shows the points and seeds.")
    view = View.of(sweep)
    if word:
        if slowest := slowest_runs(sweep, view, 1, label):
            return slowest[0]
        raise InputError("These runs failed, so none is the slowest. Give --label failed alone.")
    if label is None:
        raise InputError("No run is chosen. Give its number, the word slowest, or --label.")
    return first_with_label(sweep, view, label)


def stored_flow(sweep: Sweep, run: int, seed: int | None) -> Flow:
    """Replay a run of the sweep's only point. If it differs from its row, `_note` says so."""
    run = require_integer("The run", run, 0, MAX_RUNS)
    key, record = sweep.only_point()
    seed = sweep.seed_of([run], seed)
    require_matrix_size(record.point.graph.n)
    solution, row, note = replay(sweep, key, seed, run)
    flow = _flow(solution, row, record.point.flow, record.vertex_names)
    return replace(flow, point=key, seed=seed, run=run, _note=note)


def flow_of_file(
    path: str, reading: Mapping[str, Any], index: int | None, settings: FlowSettings
) -> Flow:
    """One flow from the file's weights if it has any, else from the simple random walk."""
    from ...engine.io.read import Reading, read_start  # noqa: PLC0415 (`show` reads no file)

    item, rates, _ = read_start(
        path, Reading(**reading), index, lambda graph: require_matrix_size(graph.n)
    )
    graph = item.graph
    solution = run_flows(Schemes(graph, None, rates[None]), settings, FinalStateOptions())
    return _flow(solution, row_of(solution), settings, item.names or range(graph.n))


def _flow(solution: Solution, row: Row, settings: FlowSettings, names: Sequence[Any]) -> Flow:
    """The `Flow` of one run. Its limits can give the logarithms of rates too small for a float."""
    start = solution.starts
    graph = start.one_graph
    columns = dict(row)
    if row["limit"] is not None:
        columns["limit"] = graph.scheme(row["limit"])
    if row["convergence_time"] is not None:
        logs = partial(limit_logs, start, settings, row["convergence_time"])
        columns["limit"] = with_logs(graph, columns["limit"], logs)
    if row["final_limit"] is not None:
        final = np.array(row["final_limit"])
        logs = partial(final_logs, start, settings, final)
        columns["final_limit"] = with_logs(graph, graph.scheme(final), logs)
    return Flow(
        vertices=list(names),
        adjacency=graph.adjacency(),
        initial=graph.scheme(start.rates[0]),
        settings=settings,
        _steps=int(solution.steps[0]),
        _start=start,
        **columns,
    )
