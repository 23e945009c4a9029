import json
import subprocess
import sys

import pytest
from hydra import compose, initialize_config_dir

from curvflow.engine import InputError
from curvflow.sweeps.config.catalogue import options
from curvflow.sweeps.config.overrides import KEYS, spell
from curvflow.sweeps.config.planning import make_plan


def plan(arguments, config_dir=None):
    return make_plan(arguments.split() if isinstance(arguments, str) else arguments, config_dir)


def swept(made, key):
    return [record.parameters[key] for record in made.points.values()]


@pytest.mark.parametrize("preset", options("sweep"))
def test_every_preset_plans(preset):
    sizes = {"census": 2 + 6 + 21 + 112 + 853, "paths": 9, "cycles": 9, "complete": 6}
    sizes |= {"random_graphs": 4, "hypercubes": 4, "products": 3}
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


def test_python_values_as_arguments():
    given = {"graph": {"cliques": [3, 4]}, "flow.dt": (0.1, 0.2), "seed": range(2), "output": "a,b"}
    assert spell(given) == ["graph.cliques=[3,4]", "flow.dt=0.1,0.2", "seed=0,1", "output=a,b"]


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
        "flow.t_max=1e4",
    ]
    assert [*plan(["graph=file", f"graph.path={odd}", *same]).points] == [triangle]
    changes = "flow.dt=0.2 flow.tolerance=1e-4 flow.threshold=0.01 flow.t_max=9"
    changes += " start=srw start.laziness=true start.min_rate=0"
    ids = {
        next(iter(plan(f"graph=complete graph.n=3 {change}").points)) for change in changes.split()
    }
    assert len(ids - {triangle}) == 7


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
        ("flow.dt=nan", "flow.dt is nan"),
        ("flow.dt=1e-12", "flow.dt"),
        ("flow.t_max=1e15", "steps is above the limit"),
        ("flow.dt=(", "Cannot read"),
        ("precision=0", "precision"),
        ("graph=hypercube graph.d=40", "from 1 to 15"),
        ("graph=complete graph.n=100000", "limit"),
        ("graph=complete graph.n=400", "triangles"),
        ("graph=erdos_renyi graph.n=100000 graph.p=0.5", "limit"),
        ("graph=erdos_renyi graph.p=1.5", "graph.p"),
        ("graph=erdos_renyi graph.n=50 graph.p=0.001 graph.connected=true", "hardly ever"),
        ("graph=regular graph.n=5 graph.d=3", "even"),
        ("graph=atlas graph.n=8", "geng"),
        ("graph=path graph.n=range(1,1000000000)", "limit"),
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
def test_bad_input_is_refused_before_anything_is_written(command, tmp_path, arguments, message):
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
        ("import curvflow.sweeps.commands.main", ["numpy", "hydra", "distributed"]),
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
