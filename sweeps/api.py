"""The commands that compute, such as `run`, `submit` and `check`, for scripts and notebooks.

Local workers take longest to start, so slow libraries are imported only once they are on their way.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from .. import analysis
from ..engine.errors import InputError, one_or_many, user_path
from .backends.local import Launcher

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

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

    It works from any thread, and a script needs no `__main__` guard.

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

    Grids:
        `a,b,c` or `range(start,stop,step)` makes a grid of `graph`, `start`, `seed` or any
        `graph.*`, `start.*` or `flow.*` key. In a dict, give one list as `"graph.args": [6]`, and a
        grid of lists as a list of lists. Paths and `output` are taken as typed.

        Hydra's `choice`, `sort`, `tag` and casts work too, as does `graph=glob(c*)`. `shuffle`
        keeps the order, so that a command can be repeated. An interpolation is resolved for each
        combination: `graph.n=5,6,7 seed=${graph.n}` gives three points, each with its own seed.
        Keys that make no grids, such as `runs`, must come out the same in all.

    Graphs and starts:
        - A NetworkX graph's vertices 0 to n − 1 keep their numbers. Others are numbered in the
          graph's order and keep their names, as text.
        - A generator's vertices are numbered in the order of their names. Those of NetworkX's
          modules `bipartite` and `tournament` are named as in `bipartite.random_graph`. A function
          gets a seed below 2³², by name if it has an argument called `seed`. It is tried on a few
          seeds first, and then sent to the workers, which must be able to import what it uses.
        - `start=file` takes the diagonal as laziness, and an edge without a weight starts at 0.
          Vertices are matched by name where the graph and the weights both have names, else in
          order.
        - `start=sparse` gives the kept rates the paper's law. A fixed graph must be strongly
          connected. In a random graph that is not, each strong component is connected, and each
          vertex keeps some rate.
        - Both these laws may give exactly symmetric starts, whose final states take several times
          as long.
        - The default `start.min_rate` falls with the degree, since from degree 150 a row hardly
          ever has every rate above 0.001. Set it to 0 for an untruncated law.
        - Up to 7 vertices, `graph=atlas` has the graphs and numbers of NetworkX's atlas. The others
          are numbered from 0 as nauty's `geng -c` and `directg` print them, so a piped `geng` gives
          the same points. Ids depend on how nauty numbers vertices. Versions 2.8 and 2.9 agree, and
          one that does not gets a warning.

    Precision:
        `precision` is a promise about each label's share by itself, not about all at once, nor
        about traps. With it, `runs` is a cap, and the labels that count are those that the table
        will show. The intervals are looked at after 100 runs, then after a quarter more each time,
        then at the cap, and only once every earlier run is in. So slow runs count as much as quick
        ones, and the result does not depend on the workers. The width must suffice for any share
        inside the present interval, because stopping on the observed share alone favours samples
        that are short of a rare label. The tests check by simulation that the intervals still
        cover.

    When workers fail:
        - A worker with another version of curvflow, or minor version of Python, is refused. Other
          versions of NumPy, Numba, llvmlite, PyArrow, SciPy or NetworkX get a note.
        - If the command is killed, local workers exit and the folder's lock is released.
        - The work of a worker that dies or leaves is done again elsewhere. Local workers and Slurm
          jobs are replaced; otherwise the sweep waits for new ones.
        - If a worker freezes, or pauses for lack of memory, others take over after about 10 s. It
          gets work again if it comes back. A stopped local worker is replaced after 15 s.
        - If a batch of runs hangs on a worker that answers, an idle worker runs it too, after a
          minute or four times the slowest batch so far. The first result counts, and a long batch
          is never cut short.
        - If the scheduler is lost or silent for 30 s, or the disk is full, the sweep ends. What is
          stored is intact.

    With cluster set to slurm:
        - Workers retire up to five minutes before the wall time. The jobs are cancelled when the
          command ends, and also end by themselves once they miss the scheduler. If `scancel` fails
          three times, the command to run is printed.
        - For a pending job, Slurm's reason is printed. For one that ends, its state is, and a new
          job follows. A job counts as ended only when `squeue` or `scontrol` says so.
        - The sweep ends if three rounds of jobs end before any worker connects. It also ends,
          naming the run, if no run ends while workers live twice their time.
        - A silent job is replaced after Dask's `distributed.scheduler.worker-ttl` (5 minutes), or
          after 15 minutes if no worker ever connected.
        - A failed `sbatch` is tried again, with pauses that double up to 5 minutes. With no job
          left, the sweep ends after six tries. A refusal of the very first job is an error at once.
        - Without `cluster.interface`, the scheduler stays on loopback, which serves only a Slurm
          whose one node is this machine. Where the login node names the network otherwise than the
          nodes do, give the nodes' name as `cluster.interface`, and the login node's in Dask's
          `jobqueue.slurm`, as `scheduler-options: {interface: eth1}` or `{host: 10.0.0.1}`. A
          `port` can stand there too.
        - TLS is used as soon as Dask's configuration names a certificate or sets
          `require-encryption`. All three roles need one, and are tried before any job is submitted.
        - An `--interface` or `--host` in Dask's `worker-extra-args` replaces `cluster.interface`
          for the workers. With none of these, a worker listens on the network by which it reaches
          the scheduler.

    Examples:
        >>> from curvflow import sweeps
        >>> import networkx as nx
        >>> table = sweeps.run(graph=nx.complete_graph(4), runs=50, output="k4", progress=False)
        >>> table.label.tolist(), table["count"].tolist()
        (['K4'], [50])
    """
    output, table = run_sweep([*settings, keys], client, config_dir, config_name, progress)
    return table.to_frame(by="label", time="convergence", notes=list(table.notes), output=output)


def run_sweep(
    settings: list[Settings],
    client: "Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    progress: bool = True,
) -> tuple[str, "ShareTable"]:
    """What `run` does. It gives the folder, and the table of the points."""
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

    Args:
        *settings: As for `run` with cluster=slurm, which is the default here.
        dry_run: Whether only to check the settings and give the job scripts.
        config_dir: A folder of your own presets.
        config_name: A YAML file to start from.
        **keys: More settings, as for `run`.

    Returns:
        What was submitted, and the commands that follow it; with `dry_run`, the scripts.

    Raises:
        InputError: A setting is not valid, or Slurm refuses the jobs.
        SweepError: Slurm does not answer, or the disk failed.

    Notes:
        - The settings are checked and the code is compiled first. Nodes with another kind of
          processor compile their own, and share it with later jobs.
        - The jobs take the graphs from the output folder, so your own files may change meanwhile.
          A function that draws them is pickled into `_slurm/`, and only the jobs load it.
          Until the merge job has run, rows are in `_shards/`, where curvflow reads them and other
          Parquet readers do not.
        - A job stores what it has a minute before its wall time (a sixth of it, if that is less),
          or when it is pre-empted. When the array has ended, the merge job submits the shard again,
          so `sbatch` must work on the nodes. A job that ends no run in its time is not submitted
          again, and `curvflow status` names the run.
        - If a job is cancelled or fails, the others go on. The same `submit` then queues only the
          unfinished shards, or a missing merge job. After `runs` is raised, it deals out only the
          new runs.
        - While jobs are queued, `run` and any other sweep for the folder are refused.
        - If curvflow is upgraded meanwhile, jobs that start afterwards stop at once. Submit again.
        - From Dask's `jobqueue.slurm` settings, `queue`, `account` and `interface` apply where the
          `cluster` key is not set. Its `cores`, `processes`, `memory`, `walltime`, `name` and
          `python` are not used. Submitted jobs have their own workers, on loopback, so options for
          workers, the scheduler and interfaces apply only to `run`.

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
        SweepError: Slurm does not answer, or the disk failed.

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

    Notes:
        - Rates are equal, and a scheme is sharp, if they are so to within 0.001; on the octahedron,
          0.003.
        - `core` applies to unmixed graphs, without laziness, from starts with no rate of 0.
          `octahedron` and `paths_and_cycles` also need random starts, and cycles count from C4.
          `complete_graph` needs no laziness and a strongly connected start.
        - A cycling run breaks `convergence`, `complete_graph` and `octahedron`, and is vacuous for
          the others. A run without a core is vacuous for `core` and `paths_and_cycles`. Your own
          function is called once for each run that neither failed nor cycles, and an answer other
          than True, False or None gets a warning.
        - A run that failed in RK4 is a candidate too, and every drifting run is one for
          `convergence`. A candidate is repeated with the threshold 0.001, no cheap test, and errors
          at least a hundred times smaller. `note` says how many confirmed runs oscillate, and
          whether their graphs are mixed.
        - Points that differ only in `flow.*` share their starts. Each start then counts once, with
          the worst of its verdicts. For `upper_bound`, so does a random graph that several start
          laws share. The bound is on the rate over all points together, not at each.
        - `upper_bound` is exact and one-sided, and counts undecided runs as violations. It bounds
          what this procedure finds: a run that passes at its horizon is not repeated.
        - On a graph too large for a final state, the stopping rule's limit stands in. Candidates
          are repeated at a millionth of the tolerance, a third of `dt` and 30 times `t_max`, and a
          timeout is undecided.
        - Runs that are stored without their rates are replayed. The rows stay as they are. The
          result is kept in `_check/outcome.json`, and appears in the report. The start of each run
          that is not cleared (up to 10,000 for each conjecture) is saved in full precision as
          `_check/NAME/VERDICT-POINT-seedS-runR.mtx`, for `curvflow flow`.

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
    summary: bool = False,
    by: Literal["label", "point"] | None = None,
    output: str | os.PathLike[str] | None = None,
    width: str | float | None = None,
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
            lists. Cluster keys may stand among them, as "key=value" texts or dicts.
        at: Times from 0 up to the horizon, at most 1,000. A text may list them, as "0,1,50", or
            ask for 25 that are evenly spaced in log t, as "1:1e6:25".
        summary: Whether to return the summary that the command prints, and not every run's values.
            Over several times, its memory does not grow with the runs.
        by: Whether a summary and a figure go by "point", or by point and final "label". By
            default by label, but over several times and several points by point.
        output: A file for every run's values (.parquet), or for a figure (.png, .pdf, .svg). That
            has the measures against log t if there are several times, and else their histograms.
        width: Of the figure: in inches, or a journal's "column" (3.4) or "page" (7).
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
        A function that returns a dict gives a column for each key. A run that failed or cycles has
        no final state to measure, but a cycling run has values at any given time.

    Columns of a summary:
        - `point`, the parameters that vary, perhaps `label`, then `measure` and perhaps `t`.
        - `count` is the number of runs, and `measured` that of those with a value.
        - `mean`, `sd`, `min`, `median` and `max`. `mean_low` and `mean_high` are the ends of
          Student's 95% interval, which is not to be trusted where `heavy_tail` is true. For a
          function that returns True or False, the mean is a share, and its interval is exact.
        - With times, `p10` and `p90` are the 10% and 90% quantiles. Over several times, these and
          the median are those of a row's first 5,000 runs, or fewer in a very large table.
        - `rose` and `fell` are the shares of runs in which the value did so since the time before.
          `ever_rose` and `ever_fell` are those in which it did so between any two times so far.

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
        wanted = Wanted(items, at, points, where, summary, by, output, width)
        found = measure_folder(user_path(folder), wanted, workers, progress=progress)
    return found.to_frame(notes=list(found.notes)) if summary else found


def _is_setting(argument: object) -> bool:
    return isinstance(argument, Mapping) or (isinstance(argument, str) and "=" in argument)


@contextmanager
def workers_for(
    settings: Iterable[Settings],
    client: Any = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
) -> Iterator["Workers"]:
    with Launcher() as launcher:
        _start_early_if_local(launcher, client, settings)
        from .config.plan import cluster_from
        from .execute.driver import Workers

        cluster = cluster_from(_arguments(*settings), _path(config_dir), config_name)
        yield Workers(cluster, client, launcher)


def _start_early_if_local(launcher: Launcher, client: Any, settings: Iterable[Settings]) -> None:
    """A guess, to overlap the workers' start-up with ours. A wrong one costs only time."""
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
