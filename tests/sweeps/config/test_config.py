import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_dir

import curvflow
from curvflow.analysis.store.sweep import Sweep
from curvflow.engine import InputError
from curvflow.sweeps.backends.local import Launcher
from curvflow.sweeps.config.builtin_options import options
from curvflow.sweeps.config.compose import config_as_yaml, expand
from curvflow.sweeps.config.overrides import KEYS, as_arguments
from curvflow.sweeps.config.plan import make_plan


def plan(arguments, *where):
    """The plan for these arguments. `where` is the config's folder, and perhaps its name."""
    words = arguments.split() if isinstance(arguments, str) else arguments
    return make_plan(words, *where or [None])


def seeds_with(made, key):
    """Each seed of a plan, with this key's value at each of its points."""
    return [(r.seed, [made.points[p].parameters[key] for p in r.points]) for r in made.requests]


def work(made):
    """What a plan would compute, without how it was asked for."""
    return [(r.seed, r.points, r.runs, r.precision, r.with_limits) for r in made.requests]


def swept(made, key):
    """This key's value at each point of a plan."""
    return [record.parameters[key] for record in made.points.values()]


@pytest.mark.parametrize("preset", options("sweep"))
def test_every_preset_plans(preset):
    sizes = {"census": 2 + 6 + 21 + 112 + 853, "paths": 9, "cycles": 9, "complete": 6}
    sizes |= {"random_graphs": 4, "hypercubes": 4, "products": 3, "sizes": 7}
    made = plan(f"sweep={preset}")
    assert (len(made.points), str(made.output)) == (sizes.get(preset, 1), f"results/{preset}")


def test_grids():
    assert swept(plan("graph=path graph.n=range(3,6)"), "graph.n") == [3, 4, 5]
    assert swept(plan("flow.dt=range(0.1,0.4,0.1)"), "flow.dt") == [0.1, 0.2, 0.3]
    assert swept(plan("graph=path,cycle graph.n=5"), "graph") == ["path", "cycle"]
    assert swept(plan("graph.cliques=[3,3],[3,4]"), "graph.cliques") == ["[3,3]", "[3,4]"]
    assert swept(plan("sweep=paths graph.n=5"), "graph.n") == [5]
    made = plan("start=srw,dirichlet flow.dt=0.1,0.2 seed=1,2 runs=1e6")
    assert (len(made.points), [(r.seed, r.runs) for r in made.requests]) == (
        4,
        [(1, 10**6), (2, 10**6)],
    )


@pytest.mark.parametrize(
    ("arguments", "key", "values"),
    [
        ("graph=choice(path,cycle)", "graph", ["path", "cycle"]),
        ("graph=sort(path,cycle)", "graph", ["cycle", "path"]),
        ("graph=shuffle(path,cycle,complete)", "graph", ["path", "cycle", "complete"]),
        ("graph=glob(c*)", "graph", ["complete", "cycle"]),
        ("start=glob(*,exclude=[p*,u*,f*,sp*])", "start", ["dirichlet", "srw"]),
        ("graph=path graph.n=choice(5,3)", "graph.n", [5, 3]),
        ("graph=path graph.n=tag(small,choice(5,3))", "graph.n", [5, 3]),
        ("graph=path graph.n=int(choice(3.0,4.0))", "graph.n", [3, 4]),
        ("graph=path graph.n=shuffle(range(3,6))", "graph.n", [3, 4, 5]),
        ("graph.cliques=shuffle([2,3,4,5,6])", "graph.cliques", ["[2,3,4,5,6]"]),
        ("graph=path graph.n=sort(range(3,8,2),reverse=true)", "graph.n", [7, 5, 3]),
        ("graph=path graph.n=sort(sweep=range(8,3,-2))", "graph.n", [4, 6, 8]),
        ("flow.dt=sort(range(0.1,0.4,0.1),reverse=true)", "flow.dt", [0.3, 0.2, 0.1]),
        ("graph.cliques=choice([3,3],[3,4])", "graph.cliques", ["[3,3]", "[3,4]"]),
        ("flow.tolerance=0.1,0.01 flow.threshold=${flow.tolerance}", "flow.threshold", [0.1, 0.01]),
    ],
)
def test_hydras_sweep_functions(arguments, key, values):
    assert swept(plan(arguments), key) == values


def test_a_choice_of_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("a,b\nb,c\n")
    (tmp_path / "é, b.csv").write_text("a,b\nb,c\nc,a\n")
    made = plan(["graph=file", "graph.path=choice(a.csv,'é, b.csv')"])
    assert swept(made, "graph.path") == ["a.csv", "é, b.csv"]
    assert work(plan(made.requests[0].arguments)) == work(made)


def test_each_seed_gets_the_points_of_its_own_cells(tmp_path, sweep):
    paired = [(5, [5]), (6, [6]), (7, [7])]
    assert seeds_with(plan("graph=path graph.n=5,6,7 seed=${graph.n}"), "graph.n") == paired
    assert seeds_with(plan("graph=path seed=5,6,7 graph.n=${seed}"), "graph.n") == paired
    made = plan("graph=path graph.n=5,6 seed=0,${graph.n}")
    assert seeds_with(made, "graph.n") == [(0, [5, 6]), *paired[:2]]
    made = plan("seed=3,4 graph.cliques=[${seed},2]")
    assert seeds_with(made, "graph.cliques") == [(3, ["[3,2]"]), (4, ["[4,2]"])]

    start = "defaults: [override /graph: path]\n"
    for body in (
        "seed: ${graph.n}",
        "hydra: {sweeper: {params: {seed: '${graph.n}'}}}",
        "runs: ${graph.n}\nhydra: {sweeper: {params: {seed: '${runs}'}}}",
    ):
        (tmp_path / "mine.yaml").write_text(start + body)
        assert seeds_with(plan("sweep=mine graph.n=5", tmp_path), "graph.n") == paired[:1]

    stored = Sweep.open(sweep("graph=path graph.n=5,6,7 seed=${graph.n} runs=10"))
    spans = [piece.span for piece in stored.pieces]
    assert {(s.seed, stored.points[s.point].point.graph.n) for s in spans} == {
        (n, n) for n in (5, 6, 7)
    }


def test_interpolations_in_a_preset(tmp_path, monkeypatch):
    monkeypatch.setenv("SIZES", "4,5")
    preset = tmp_path / "mine.yaml"
    body = "defaults: [override /graph: path]\n"
    body += "hydra: {sweeper: {params: {graph.n: '${oc.env:SIZES}'}}}\n"
    preset.write_text(body + "output: at-${now:%f}")
    assert swept(plan("sweep=mine", tmp_path), "graph.n") == [4, 5]
    preset.write_text(body + "output: n-${graph.n}")
    with pytest.raises(InputError, match="output takes one value"):
        plan("sweep=mine", tmp_path)
    assert str(plan("sweep=mine graph.n=3", tmp_path).output) == "n-3"
    for typed in ("${graph.n}", "a\\${b", "???"):
        assert str(plan(f"sweep=mine output={typed}", tmp_path).output) == typed


@pytest.mark.parametrize(
    "body",
    [
        "seed: 010\noutput: 1.10\ncluster:\n  walltime: 12:00:00 # é\n  account: 0123\n  queue: no",
        "{seed: 010, output: 1.10, cluster: {walltime: &w 12:00:00, account: 0123, queue: no}}",
        "hydra:\n  sweeper:\n    params:\n      seed: 010\n      output: 1.10\n"
        "      cluster.walltime: 12:00:00\n      cluster.account: 0123\n      cluster.queue: no",
    ],
)
def test_yaml_is_taken_as_written(tmp_path, body):
    (tmp_path / "mine.yaml").write_text(body, "utf-8")
    [config] = expand({"sweep": ["mine"], "cluster": ["slurm"]}, tmp_path)
    cluster = config.cluster
    assert (cluster.walltime, cluster.account, cluster.queue) == ("12:00:00", "0123", "no")
    assert (config.seed, config.output) == (10, "1.10")


@pytest.mark.parametrize(
    "start",
    [
        "defaults: [graph: cycle]\ngraph: {n: 5}",
        "defaults: [config, override graph: cycle, _self_]\ngraph: {n: 5}",
        "defaults: [override /graph: cycle]\ngraph: {n: 5}",
        "defaults: [neighbour]\ngraph: {n: 5}",
        "graph: {kind: cycle, n: 5}",
        "defaults: [curvflow_schema, graph: cycle, start: uniform, cluster: local, _self_]\n"
        "graph: {n: 5}\nflow: {dt: 0.3, tolerance: 1e-3, threshold: null, t_max: 1e6}",
    ],
)
def test_a_primary_config(tmp_path, start):
    (tmp_path / "mine.yaml").write_text(f"{start}\nruns: 2e3\n")
    (tmp_path / "neighbour.yaml").write_text("defaults: [override /graph: cycle]")
    made = plan("", tmp_path, "mine")
    assert work(made) == work(plan("graph=cycle graph.n=5 runs=2000"))
    assert str(made.output) == "results/mine"
    assert made.requests[0].arguments[2:] == ["--config-name", str(tmp_path / "mine.yaml")]
    assert swept(plan("graph=path", tmp_path, "mine.yaml"), "graph") == ["path"]


def test_a_primary_config_that_builds_on_the_users_own_config(tmp_path):
    (tmp_path / "config.yaml").write_text("defaults: [graph: cycle]\nseed: 4\nruns: 5")
    (tmp_path / "mine.yaml").write_text("defaults: [config]\nruns: 6")
    assert work(plan("", tmp_path, "config")) == work(plan("graph=cycle seed=4 runs=5"))
    assert work(plan("", tmp_path, "mine")) == work(plan("graph=cycle seed=4 runs=6"))


def test_primary_configs_of_our_own_and_bad_ones(tmp_path):
    assert work(plan("", None, "paths")) == work(plan("sweep=paths"))
    assert work(plan("sweep=wedge", None, "config")) == work(plan("sweep=wedge"))
    with pytest.raises(InputError, match="no YAML file"):
        plan("", tmp_path, "absent")
    for broken in ("[1, 2]", "flow: [", "rusn: 3", "3", "defaults: 3", "graph: {kind: tree}"):
        (tmp_path / "mine.yaml").write_text(broken)
        with pytest.raises(InputError, match=r"mine\.yaml|--config-name"):
            plan("", tmp_path, "mine")


@pytest.mark.parametrize(
    "arguments",
    [
        "sweep=wedge output=${x}",
        "sweep=paths seed=${graph.n} start=dirichlet",
        "graph=path,cycle graph.n=5 start.laziness=false,0.5 start.min_rate=null,0",
        "graph=path,octahedron precision=0.1",
        "graph.cliques=[3,3],[3,4] flow.tolerance=1e-5,1e-4",
    ],
)
def test_the_printed_config_plans_the_same_work(tmp_path, arguments):
    (tmp_path / "printed.yaml").write_text(config_as_yaml(arguments.split(), None))
    assert work(plan("", tmp_path, "printed")) == work(plan(arguments))


def test_the_printed_config_has_the_values_in_force():
    printed = yaml.safe_load(config_as_yaml(["sweep=wedge", "cluster=slurm", "seed=${runs}"], None))
    assert printed["graph"] == {"kind": "wedge", "cliques": [4, 5, 2, 3]}
    assert (printed["seed"], printed["flow"]["tolerance"]) == (100_000, 1e-5)
    assert printed["cluster"]["walltime"] == "01:00:00"


def test_python_values_as_arguments():
    given = {"graph": {"cliques": [3, 4]}, "flow.dt": (0.1, 0.2), "seed": range(2), "output": "a,b"}
    assert as_arguments(given) == [
        "graph.cliques=[3,4]",
        "flow.dt=0.1,0.2",
        "seed=0,1",
        "output=a,b",
    ]


def test_a_points_id_is_what_changes_results_and_nothing_else(tmp_path):
    odd = tmp_path / "é (1) = ~x, ${y}.CSV"
    odd.write_text("a,b\nb,c\nc,a\n")
    [triangle] = plan("graph=complete graph.n=3").points
    same = [
        "runs=5",
        "seed=3",
        "output=x",
        "cluster.workers=1",
        "store.limits=false",
        "flow.t_max=1e6",
    ]
    assert [*plan(["graph=file", f"graph.path={odd}", *same]).points] == [triangle]
    changes = "flow.dt=0.2 flow.tolerance=1e-4 flow.threshold=0.01 flow.t_max=9"
    changes += " start=srw start.laziness=true start.min_rate=0 flow.relative=false"
    ids = {
        next(iter(plan(f"graph=complete graph.n=3 {change}").points)) for change in changes.split()
    }
    assert len(ids - {triangle}) == 8


def test_a_users_preset_with_a_grid(tmp_path):
    folder = tmp_path / "mes réglages"
    (folder / "sweep").mkdir(parents=True)
    body = "defaults:\n  - override /graph: cycle\nruns: 1e4\n"
    body += "hydra:\n  sweeper:\n    params:\n      graph.n: 5,7\n"
    (folder / "sweep/mine.yaml").write_text("# @package _global_\n" + body)
    made = plan("sweep=mine", folder)
    assert (swept(made, "graph.n"), made.requests[0].runs) == ([5, 7], 10_000)
    (folder / "sweep/wedge.yml").write_text(body, "utf-8-sig", newline="\r\n")
    assert swept(plan("sweep=wedge", folder), "graph.n") == [5, 7]
    for broken in (
        "graph: cycle",
        "# @package _global_\nrusn: 3\n",
        "# @package _global_\nflow: [\n",
    ):
        (folder / "sweep/mine.yaml").write_text(broken)
        with pytest.raises(InputError, match="Cannot use sweep='mine'"):
            plan("sweep=mine", folder)


def test_a_callers_own_hydra_is_left_alone(tmp_path):
    (tmp_path / "own.yaml").write_text("answer: 42")
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        plan("sweep=wedge")
        assert compose("own").answer == 42


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("flow.tolerence=1e-5", "Did you mean flow.tolerance?"),
        ("wedge", "key=value"),
        ("sweep=wegde", "Choose from census"),
        ("graph=wedge graph.n=5", "does not apply"),
        ("graph=path graph.n=2.5", "graph.n"),
        ("runs=-1", "runs is -1"),
        ("runs=1.5", "whole number"),
        ("runs=1,2", "one value"),
        ("seed=-1", "seed"),
        ("graph=path graph.n=5,6 runs=${graph.n}", "runs takes one value"),
        ("graph=path graph.n=5,6 cluster.workers=${graph.n}", "cluster takes one value"),
        ("seed=${absent}", "seed is not valid"),
        ("seed=${seed}", "seed is not valid"),
        ("flow.dt=interval(0.1,0.2)", "range(start,stop,step)"),
        ("seed=glob(*)", "with commas"),
        ("graph=glob(z*)", "fits no graph"),
        ("sweep=choice(wedge,paths)", "one value"),
        ("flow.dt=nan", "flow.dt is nan"),
        ("flow.dt=1e-12", "flow.dt"),
        ("flow.t_max=1e15", "steps is above the maximum"),
        ("flow.dt=(", "Cannot read"),
        ("precision=0", "precision"),
        ("budget=90", "with its unit"),
        ("budget=0s", "with its unit"),
        ("budget=-1h", "with its unit"),
        ("budget=8h shard=0/2", "budget needs all"),
        ("repeat=absent", "does not exist"),
        ("repeat=absent graph.n=5", "graph.n"),
        ("repeat=absent runs=5", "Leave out runs"),
        ("graph=hypercube graph.d=40", "from 1 to 15"),
        ("graph=complete graph.n=100000", "maximum"),
        ("graph=complete graph.n=400", "triangles"),
        ("graph=erdos_renyi graph.n=100000 graph.p=0.5", "maximum"),
        ("graph=erdos_renyi graph.p=1.5", "graph.p"),
        ("graph=erdos_renyi graph.n=50 graph.p=0.001 graph.connected=true", "hardly ever"),
        ("graph=regular graph.n=5 graph.d=3", "even"),
        ("graph=atlas graph.n=10", "geng"),
        ("graph=path graph.n=range(1,1000000000)", "maximum"),
        ("graph=path graph.n=100000 flow.dt=0.001", "remembered"),
        ("graph.cliques=[4,1]", "clique"),
        ("graph=file", "graph.path"),
        ("graph=file graph.path=absent.csv", "No such file"),
        ("start.min_rate=0.2", "degree 7"),
        ("start.laziness=much", "start.laziness"),
        ("cluster.workers=0", "cluster.workers"),
        ("cluster=remote", "cluster.address"),
        ("cluster=slurm cluster.queue=a;b", "plain name"),
        ("cluster=slurm cluster.walltime=soon", "walltime"),
        ("hydra.callbacks.x._target_=os.system", "no key"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    command, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.setattr(Launcher, "start_early", lambda _: None)  # no case gets as far as workers
    status, output, notes = command("run", *arguments.split())
    assert (status, output, notes.count("\n")) == (2, "", 1)
    assert message in notes
    assert not list(tmp_path.iterdir())


def test_help_lists_every_preset_and_key(command):
    status, output, _ = command("run", "--help")
    assert status == 0
    assert [name for name in [*options("sweep"), *KEYS] if name not in output] == []


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("import curvflow.sweeps.cli.main", ["numpy", "hydra", "distributed"]),
        ("import curvflow.sweeps.execute.run", ["numba", "matplotlib", "networkx"]),
        ("from curvflow.engine import *", ["dask", "hydra", "pandas", "matplotlib"]),
        ("from curvflow.analysis import *", ["dask", "hydra"]),
        ("from curvflow.analysis import table", ["numba", "matplotlib", "scipy"]),
    ],
)
def test_imports_point_down_and_stay_light(statement, unwanted):
    script = f"{statement}\nimport json, sys; print(json.dumps(list(sys.modules)))"
    assert not set(unwanted) & set(
        json.loads(subprocess.check_output([sys.executable, "-c", script]))
    )


def test_the_package_runs_as_a_module_and_knows_its_version():
    printed = subprocess.check_output([sys.executable, "-m", "curvflow", "--version"], text=True)
    assert printed.startswith(f"curvflow {curvflow.__version__}+")
    assert f"version: {curvflow.__version__}\n" in (
        Path(__file__).parents[3] / "CITATION.cff"
    ).read_text("utf-8")
