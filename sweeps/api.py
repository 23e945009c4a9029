"""The commands that compute, such as `run`, `submit` and `check`, for scripts and notebooks.

Local workers take longest to start, so slow libraries are imported only once they are on their way.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from .. import analysis
from ..engine.errors import InputError, one_or_many, user_path
from .backends.local import Launcher

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from ..analysis.output.table import Table
    from ..analysis.store.sweep import Points
    from ..analysis.store.where import Where
    from ..analysis.tables.share_tables import ShareTable
    from ..analysis.user_run import Run
    from .execute.driver import Workers

Settings = str | Iterable[str] | Mapping[str, object]


def run(
    *settings: Settings,
    client: "Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    progress: bool = True,
    **keys: object,
) -> "pd.DataFrame":
    """Run, resume or extend a sweep, and return the table of its points.

    It works from any thread, and a script needs no `__main__` guard. The manual explains
    [graphs, starts, grids, precision and budget](sweeps.md), and [clusters](clusters.md).

    Args:
        *settings: Those of `curvflow run`, as "key=value" texts, lists of them, or dicts. In a
            dict, a list or a range makes a grid.
        client: A Dask client that does the work, and stays open.
        config_dir: A folder of your own presets.
        config_name: A YAML file to start from.
        progress: Whether to show progress on standard error.
        **keys: More settings. `graph` may be a NetworkX graph, a matrix, a DataFrame, a dict of
            neighbours, a function of a seed that returns one of those, or a list of any of these.
            `start` may be a matrix, which is used as by `start=file`.

    Returns:
        What `analysis.table` gives for these points, with the folder in attrs["output"].

    Raises:
        InputError: A setting is not valid. Nothing has been written.
        SweepError: The cluster or the disk failed.

    Examples:
        >>> from curvflow import sweeps
        >>> import networkx as nx
        >>> table = sweeps.run(graph=nx.complete_graph(4), runs=50, output="k4", progress=False)
        >>> table.label.tolist(), table["count"].tolist()
        (['K4'], [50])
    """
    output, table = run_sweep([*settings, keys], client, config_dir, config_name, progress)
    return table.to_frame(output=output)


def run_sweep(
    settings: list[Settings],
    client: "Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    progress: bool = True,
) -> tuple[str, "ShareTable"]:
    """Do what `run` does, and return the output folder and the `Table` of the points."""
    with Launcher() as launcher:
        _start_early_if_local(launcher, client, settings)
        from .config.plan import make_plan

        objects: dict[str, Any] = {}
        arguments = _arguments(*settings, objects=objects)
        plan = make_plan(arguments, _path(config_dir), config_name, objects)
        from .execute.driver import Workers
        from .execute.run import run_plan

        run_plan(plan, Workers(plan.cluster, client, launcher), progress=progress)
    from ..analysis.tables.share_tables import label_table

    return str(plan.output), label_table(plan.output, plan.points)


def submit(
    *settings: Settings,
    dry_run: bool = False,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    **keys: object,
) -> str:
    """Queue a sweep on Slurm as `cluster.jobs` shards and a job that merges them, and return.

    Only what the output folder lacks is submitted, and nothing while its jobs are in the queue.
    [The manual](clusters.md#submit-to-slurm) says what becomes of jobs that stop early.

    Args:
        *settings: As for `run` with cluster=slurm, which is the default here.
        dry_run: Whether only to check the settings and give the job scripts.
        config_dir: A folder of your own presets.
        config_name: A YAML file to start from.
        **keys: More settings, as for `run`.

    Returns:
        What was submitted, and the commands that follow it; with `dry_run`, the scripts.

    Raises:
        InputError: A setting is not valid, the folder has other jobs, or Slurm refuses these.
        SweepError: Slurm does not answer, or the disk failed.

    Examples:
        >>> from curvflow import sweeps
        >>> "#SBATCH --array=0-15" in sweeps.submit("sweep=wedge", "cluster.jobs=16", dry_run=True)
        True
    """
    from .config.plan import make_plan
    from .execute.submit import submit_plan

    objects: dict[str, Any] = {}
    arguments = _arguments(*settings, keys, objects=objects)
    plan = make_plan(
        arguments, _path(config_dir), config_name, objects, submits=True, needs_sbatch=not dry_run
    )
    return submit_plan(plan, dry_run=dry_run)


def cancel(folder: str | os.PathLike[str]) -> int:
    """End a submitted sweep's jobs, and merge what they have done into its folder.

    Args:
        folder: The output of `submit`.

    Returns:
        How many jobs were in the queue.

    Raises:
        InputError: The folder is no sweep.
        SweepError: Slurm does not answer, the jobs are another user's, or the disk failed.

    Examples:
        >>> from curvflow import sweeps
        >>> sweeps.cancel("results/wedge")
        0
    """
    from .execute.submit import cancel_jobs

    return cancel_jobs(user_path(folder))


def settle(
    folder: str | os.PathLike[str],
    *settings: Settings,
    client: "Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Give stored runs the final states that they lack, and return the folder's table.

    If it is stopped, the next call goes on from there.

    Args:
        folder: A sweep's folder.
        *settings: Cluster keys, as for `run`.
        client: A Dask client that does the work, and stays open.
        config_dir: A folder of your own presets.
        config_name: A YAML file to start from.
        progress: Whether to show progress on standard error.

    Returns:
        What `analysis.table` gives for the folder.

    Raises:
        InputError: The folder is no sweep, or another command is writing to it.
        SweepError: The cluster or the disk failed.

    Examples:
        >>> from curvflow import sweeps
        >>> set(sweeps.settle("results/wedge", progress=False).labels)
        {'final'}
    """
    with workers_for(settings, client, config_dir, config_name) as workers:
        from .execute.settle import settle_folder

        settle_folder(user_path(folder), workers, progress=progress)
    return analysis.table(folder)


def check(
    folder: str | os.PathLike[str],
    *settings: Settings,
    conjectures: Iterable[str | Callable[["Run"], bool | None]] | None = None,
    client: "Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Test conjectures on every stored run, repeat the candidates, and return the tallies.

    The manual has [the exact conditions](conjectures.md#what-exactly-is-tested).

    Args:
        folder: A sweep's folder.
        *settings: Cluster keys, as for `run`.
        conjectures: Names of the paper's conjectures (by default all), and your own functions.
            Yours gets a `Run`, and returns whether the conjecture holds, or None if it does not
            apply.
        client: A Dask client that does the work, and stays open.
        config_dir: A folder of your own presets.
        config_name: A YAML file to start from.
        progress: Whether to show progress on standard error.

    Returns:
        A row for each conjecture: how many runs were `tested`, were `candidates`, and were then
        `cleared`, `undecided` or `confirmed`. `vacuous` counts the tested runs of which it says
        nothing, and `upper_bound` on the rate of violations leaves those out.

    Raises:
        InputError: A name is unknown, or your function raised an error on the run named.
        SweepError: The cluster or the disk failed.

    Examples:
        >>> from curvflow import sweeps
        >>> sweeps.check("results/wedge", conjectures=["core"], progress=False).confirmed.tolist()
        [0]
    """
    with workers_for(settings, client, config_dir, config_name) as workers:
        from .execute.check import check_folder

        return check_folder(user_path(folder), conjectures, workers, progress=progress)


def measure(
    folder: str | os.PathLike[str],
    *measures: str | Callable[["Run"], object] | Mapping[str, object],
    at: float | str | Iterable[float] | None = None,
    against: str | Callable[["Run"], object] | None = None,
    summary: bool = False,
    by: Literal["label", "point"] | None = None,
    output: str | os.PathLike[str] | None = None,
    width: str | float | None = None,
    names: Mapping[str, str] | None = None,
    log: Literal["x", "y", "xy", "none"] | None = None,
    range: str | Sequence[float] | None = None,
    points: "Points" = None,
    where: "Where" = None,
    client: "Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Measure every stored run, on the workers: its final state, or its states at given times.

    What is not stored is computed again. The folder is not changed.

    Args:
        folder: A sweep's folder.
        *measures: Your own functions of a `Run`, and the names that `curvflow measure --help`
            lists. "NAME@T" is taken at its own time T. "share:NAME" says whether a run has a
            label, a fate or a "core", and "time" is its convergence time. Cluster keys may stand
            among them, as "key=value" texts or dicts.
        at: Times from 0 up to the horizon, at most 1,000. A text may list them, as "0,1,50", or
            ask for 25 that are evenly spaced in log t, as "1:1e6:25".
        against: A measure of the same kind. The summary gains each one's correlation with it.
        summary: Whether to return the summary that the command prints, and not every run's values.
            Over several times, its memory does not grow with the runs.
        by: Whether a summary and a figure go by "point", or by point and final "label". By
            default by label, but by point with `against` or a share, and over several times and
            several points.
        output: A file for every run's values (.parquet), or for a figure (.png, .pdf, .svg). That
            has their means against `against`, or against log t if there are several times, and
            else their histograms.
        width: Of the figure: in inches, or a journal's "column" (3.4) or "page" (7).
        names: Your own names for keys, measures and labels, as for `analysis.plot`.
        log: Which of the figure's axes are logarithmic: "x", "y", "xy" or "none".
        range: The two ends of the measures' axis in the figure.
        points: Only these points, by id or its first characters.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.
        client: A Dask client that does the work, and stays open.
        config_dir: A folder of your own presets.
        config_name: A YAML file to start from.
        progress: Whether to show progress on standard error.

    Returns:
        A row for each run and time, or the summary, with its remarks in attrs["notes"].

    Raises:
        InputError: A name or a time is bad, or your function raised an error on the run named.
        SweepError: The cluster or the disk failed.

    Columns:
        `point`, `seed`, `run` and `final_label`; `t`, if times are given; a column named after
        each measure; the parameters that vary; and `fate`, `convergence_time` and `settling_time`.
        A function that returns a dict gives a column for each key, and nested keys are joined by a
        dot. None and NaN stand for no value. A run that failed or cycles has no final state to
        measure, but a cycling run has values at any given time, and those of its graph.

        With a measure of a vertex, there is a row for each run and `vertex`; with one of an edge,
        for each run, `source` and `target`. Your function is of a vertex if it returns a NumPy
        array with n numbers, and of an edge if it returns an n × n one. With `against`, or beside
        a built-in measure of that kind, a list does too, or a dict by vertices or by their pairs.

    Columns of a summary:
        - `point`, the parameters that vary, perhaps `label`, then `measure` and perhaps `t`.
        - `count` is the number of runs, and `measured` that of those with a value.
        - `mean`, `sd`, `min`, `median` and `max`. `mean_low` and `mean_high` are the ends of
          Student's 95% interval, which is not to be trusted where `heavy_tail` is true. For a
          function that returns True or False, the mean is a share, and its interval is exact.
          If a value is infinite, so is the mean, which then has no interval.
        - With times, `p10` and `p90` are the 10% and 90% quantiles. Over several times, these and
          the median are those of a row's first 5,000 values, or fewer in a very large table.
        - `rose` and `fell` are the shares of runs in which the value did so since the time before.
          `ever_rose` and `ever_fell` are those in which it did so between any two times so far.
        - For vertices or edges, `mean`, its interval and `sd` are those of the runs' own means, and
          a run rose if any of its values did. Extremes and quantiles are those of single values;
          the quantiles of at most a million, at one time.
        - `correlation` is Spearman's, with `correlation_low` and `correlation_high`. For vertices
          or edges it is the mean of each run's own, and its interval is not to be trusted where
          `correlation_heavy_tail` is true. `correlated` counts the runs that it rests on. Values
          that agree to about five digits tie.

    Examples:
        >>> from curvflow import sweeps
        >>> values = sweeps.measure("results/wedge", "max_curvature", progress=False)
        >>> values.groupby("final_label", observed=True).max_curvature.median().round(3).to_dict()
        {'K3': 1.25, 'K4': 1.0, 'K5': 0.875}
    """
    settings: list[Any] = [each for each in measures if _is_setting(each)]
    with workers_for(settings, client, config_dir, config_name) as workers:
        from .execute.measure import Wanted, measure_folder

        items = [each for each in measures if not _is_setting(each)]
        wanted = Wanted(
            items, at, points, where, summary, by, output, width, against, names, log, range
        )
        found = measure_folder(user_path(folder), wanted, workers, progress=progress)
    return found.to_frame() if summary else found


def equilibria(
    *settings: Settings,
    positive: bool = False,
    faces: int | None = None,
    effort: float = 1,
    output: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    progress: bool = True,
    **keys: object,
) -> "pd.DataFrame":
    """List the curvature sharp schemes of fixed graphs, up to symmetry, the stable ones first.

    The manual explains [the search, and how complete it is](limits.md#every-equilibrium).

    Args:
        *settings: As for `run`, but only the keys of the graph and the cluster, `seed`, and a
            number for `start.laziness`.
        positive: Whether to seek only the schemes with every rate positive.
        faces: The most faces that a graph may have, up to symmetry, for all to be searched. One
            with more is sampled. By default 20,000, and fewer from 100 directed edges.
        effort: Multiplies the number of random starts in each face.
        output: A file for the table (.parquet), or for its gallery (.png, .pdf, .svg).
        client: A Dask client that does the work, and stays open.
        config_dir: A folder of your own presets.
        config_name: A YAML file to start from.
        progress: Whether to show progress on standard error.
        **keys: More settings. `graph` may be any fixed graph that `run` takes, or a list of them.

    Returns:
        A row for each class, which `analysis.gallery` draws. Notes are in attrs["notes"].
        attrs["faces"] says for each point how many faces were `searched`, and were `holding` an
        equilibrium. If there were too many, it has the number of `samples`, and an estimate from
        below of the `missing` faces that hold one.

    Raises:
        InputError: A setting is not valid, or a graph is random or has over 2,000 directed edges.
        SweepError: The cluster failed.

    Columns:
        - `point`, the parameters that vary, and the class's `number` at its point.
        - `label`, `trap`, `dimension` and `stability`. `degenerate` says whether some rate is 0,
          and `live_edges` how many are not.
        - `limit` is an example as a square matrix, which is as stable as any that was found. It has
          `unstable_directions`, and other members of its family up to `most_unstable_directions`.
        - `exact` is that matrix as text fractions, verified to be sharp without rounding, or None.
        - `hits` counts the starts that led to the class, and `exhaustive` says whether no face of
          the point was left out. `adjacency`, `vertices` and `threshold` are as in `limits`.

    Examples:
        >>> from curvflow import sweeps
        >>> found = sweeps.equilibria("graph=complete", "graph.n=4", progress=False)
        >>> found["label"].tolist(), found["unstable_directions"].tolist()
        (['K4', 'K3', 'K2', 'K2+K2'], [0, 1, 2, 6])
    """
    options = {"positive": positive, "faces": faces, "effort": effort, "output": output}
    table = equilibrium_table([*settings, keys], options, client, config_dir, config_name, progress)
    return table.to_frame()


def equilibrium_table(
    settings: list[Settings],
    options: dict[str, Any],
    client: "Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    progress: bool = True,
) -> "Table":
    """Do what `equilibria` does, and return its `Table`. `options` are the fields of `Options`."""
    with Launcher() as launcher:
        _start_early_if_local(launcher, client, settings)
        from .execute.driver import Workers
        from .execute.equilibria import Options, list_equilibria, plan_equilibria

        checked = Options(**options)
        objects: dict[str, Any] = {}
        arguments = _arguments(*settings, objects=objects)
        plan = plan_equilibria(arguments, _path(config_dir), config_name, objects)
        workers = Workers(plan.cluster, client, launcher)
        return list_equilibria(plan, checked, workers, progress=progress)


def _is_setting(argument: object) -> bool:
    """Whether an argument of `measure` is a cluster key, and not a measure."""
    return isinstance(argument, Mapping) or (isinstance(argument, str) and "=" in argument)


@contextmanager
def workers_for(
    settings: Iterable[Settings],
    client: Any = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
) -> Iterator["Workers"]:
    """Give the `Workers` that these cluster keys name, and end any local ones afterwards."""
    with Launcher() as launcher:
        _start_early_if_local(launcher, client, settings)
        from .config.plan import cluster_from
        from .execute.driver import Workers

        cluster = cluster_from(_arguments(*settings), _path(config_dir), config_name)
        yield Workers(cluster, client, launcher)


def _start_early_if_local(launcher: Launcher, client: Any, settings: Iterable[Settings]) -> None:
    """Start local workers at once, unless the settings seem to name another cluster.

    That overlaps their start-up with ours. A wrong guess costs only time.
    """
    if client is None and not any(map(_names_another_cluster, settings)):
        launcher.start_early()


def _names_another_cluster(setting: Settings) -> bool:
    if isinstance(setting, Mapping):
        return setting.get("cluster") in ("remote", "slurm")
    if isinstance(setting, str):
        return setting.lstrip("+") in ("cluster=remote", "cluster=slurm")
    # Any other iterable might be used up by a look.
    return isinstance(setting, list | tuple) and any(map(_names_another_cluster, setting))


def _arguments(*settings: Settings, objects: dict[str, Any] | None = None) -> list[str]:
    """The settings as "key=value" texts. Graphs and other objects are put aside in `objects`."""
    from .config.overrides import as_arguments
    from .config.sources import set_objects_aside

    arguments: list[str] = []
    for item in settings:
        if isinstance(item, Mapping):
            item = as_arguments(item if objects is None else set_objects_aside(item, objects))
        for argument in one_or_many(item):
            if not isinstance(argument, str):
                raise InputError("Settings are texts or dicts. Give a graph as graph=G.")
            arguments.append(argument)
    return arguments


def _path(folder: str | os.PathLike[str] | None) -> Path | None:
    return None if folder is None else user_path(folder)
