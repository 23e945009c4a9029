"""We leave our caller's state alone, ignore settings that we don't need, and explain refusals."""

import decimal
import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import hydra
import matplotlib
import pytest
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from omegaconf import OmegaConf
from processes import BIN, PATIENCE, finish, patched, rows

from curvflow import sweeps
from curvflow.analysis.store.systems import quote_for_posix, quote_for_windows
from curvflow.sweeps.config.overrides import parse
from curvflow.sweeps.sweep_error import describe_refusal

SMALL = "graph=cycle graph.n=5 runs=40"
LATIN_1 = os.fsdecode(b"gr\xf6\xdfe")


@pytest.mark.filterwarnings("ignore:(?s).*version_base")
def test_the_callers_hydra_stays_as_it_was(client, tmp_path, monkeypatch):
    Plugins.instance()  # Hydra's own configs must outlast this test
    store = ConfigStore.instance()
    monkeypatch.setattr(store, "repo", dict(store.repo))
    store.store(name="config", node={"runs": "theirs"})
    with hydra.initialize_config_dir(str(tmp_path), job_name="mine", version_base="1.2"):
        theirs = GlobalHydra.instance().hydra
        OmegaConf.register_new_resolver("now", lambda _: "theirs", replace=True)
        sweeps.run(SMALL.split(), output=tmp_path / "out", client=client, progress=False)
        assert GlobalHydra.instance().hydra is theirs
        assert JobRuntime().get("name") == "mine" and str(hydra.version.getbase()) == "1.2"
        assert OmegaConf.create({"a": "${now:x}"}).a == "theirs"
        assert hydra.compose("config").runs == "theirs"


def test_a_script_keeps_its_random_numbers_and_its_numba_switches(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    before = random.getstate(), dict(os.environ)
    table = sweeps.run(SMALL.split(), "cluster.workers=1", output=tmp_path, progress=False)
    assert (random.getstate(), dict(os.environ)) == before and table["count"].sum() == 40


@pytest.mark.guard
@pytest.mark.skipif(sys.platform != "linux", reason="only there is forking safe")
def test_sweeps_in_a_forked_child(processes, sweep):
    program = f"""
{patched("curvflow.sweeps.backends.connect", _CLIENT_SECONDS=1)}
import multiprocessing
from distributed import Client
from curvflow import engine, sweeps

def run(output, inherits=False):
    options = dict(output=output, client=client if inherits else None, progress=False)
    try:
        sweeps.run({SMALL.split()}, "cluster.workers=1", **options)
    except engine.InputError as error:
        return error

run("parent")
client = Client(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.starmap(run, [("child", False), ("other", True)]))
"""
    assert "make a new Client" in finish(processes.start(sys.executable, "-c", program))
    assert rows(processes.folder / "child") == rows(sweep(SMALL))


# Such a client looks for a route outwards, so it gets a network that has nothing but loopback.
ONLY_LOOPBACK = """
import fcntl, socket, struct
assert [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))] == []
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))  # ip link set lo up
"""


@pytest.mark.guard
def test_a_client_whose_workers_are_threads(processes, sweep):
    unshare = ["unshare", "--net", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("no network namespace can be made here")
    program = f"""{ONLY_LOOPBACK}
from distributed import Client
from curvflow import sweeps
with Client(processes=False, threads_per_worker=2, dashboard_address=None) as client:
    options = dict(client=client, progress=False)
    sweeps.run("sweep=wedge", runs=20_000, settle=False, output="out", **options)
    sweeps.settle("out", **options)
    assert sweeps.check("out", conjectures="core", **options).tested.tolist() == [20_000]
    assert set(sweeps.measure("out", "edges", **options).edges) == {{20}}
"""
    finish(processes.start(*unshare, sys.executable, "-c", program))
    assert rows(processes.folder / "out") == rows(sweep("sweep=wedge runs=20000"))


def test_a_grid_ignores_the_callers_decimal_precision():
    with decimal.localcontext(prec=1):
        assert parse(["graph.p=range(0.25,0.5,0.125)"]) == {"graph.p": [0.25, 0.375]}


def test_a_notebooks_backend_is_ignored(processes, sweep):
    program = "import sys; from curvflow import analysis; analysis.plot(sys.argv[1]).savefig('p')"
    env = {"MPLBACKEND": "of another environment"}
    finish(processes.start(sys.executable, "-c", program, sweep(SMALL), env=env))
    assert (processes.folder / "p.png").exists()


def test_figures_need_no_tex(command, sweep, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with matplotlib.rc_context({"text.usetex": True}):
        assert command("plot", sweep(SMALL), "-o", "p.pdf")[0] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_names_that_are_not_utf_8(command, client):
    Path(f"{LATIN_1}.csv").write_text("a,b\nb,c\nc,a\nc,d\n")
    Path("plain.csv").write_text("a,b\nb,c\nc,a\n")
    for output in (LATIN_1, "other"):
        graphs = f"graph.path={LATIN_1}.csv,plain.csv"
        sweeps.run("graph=file", graphs, runs=20, output=output, client=client, progress=False)
    records = json.loads(command("table", LATIN_1, "--format", "json")[1])
    assert {record["graph.path"] for record in records} == {r"gr\xf6\xdfe.csv", "plain.csv"}
    assert command("table", LATIN_1, "--where", f"graph.path={LATIN_1}.csv")[0] == 0
    assert r"gr\xf6\xdfe" in command("compare", LATIN_1, "other")[1]
    assert command("plot", LATIN_1, "-o", f"{LATIN_1}.png")[0] == 0


@pytest.mark.parametrize(
    ("script", "status", "expected"),
    [
        ('"$0" status "$1" >/dev/full', 1, "standard output: No space left on device. Free"),
        ('ulimit -n 16; "$0" run', 1, "curvflow: Too many open files. Raise ulimit -n"),
        ('echo "a: [" >dask.yaml; DASK_CONFIG=dask.yaml "$0" run', 1, "dask cannot be loaded"),
    ],
)
def test_a_refusal_takes_one_line(processes, sweep, script, status, expected):
    text = finish(processes.start("sh", "-c", script, BIN / "curvflow", sweep(SMALL)), status)
    assert expected in text and len(text.splitlines()) == 1


def test_blas_has_one_thread_by_the_time_that_numpy_loads(processes, sweep):
    watch = """
import os, sys
os.environ.pop("OPENBLAS_NUM_THREADS", None)
def hook(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print("threads:", os.environ.get("OPENBLAS_NUM_THREADS"), flush=True)
sys.addaudithook(hook)
"""
    assert finish(processes.altered_curvflow(watch, "table", sweep(SMALL))).startswith("threads: 1")


def test_a_deleted_working_folder(command, tmp_path):
    tmp_path.rmdir()
    status, _, notes = command("run", "cluster=remote", "cluster.address=x")
    assert status == 1 and "working folder has been deleted" in notes


def test_a_bug_is_no_refusal():
    assert describe_refusal(KeyError("x")) is None
    assert "not enough memory" in describe_refusal(MemoryError())


def test_a_terminal_without_our_symbols(processes, sweep):
    text = finish(processes.curvflow("table", sweep(SMALL), env={"PYTHONIOENCODING": "ascii"}))
    assert " +- " in text and "% - " in text and "?" not in text


@pytest.mark.parametrize("word", ["a b", "it's", "$x!", "a\nb\\", f"output={LATIN_1}"])
def test_a_shell_reads_back_what_we_print(word):
    script = f"printf %s {quote_for_posix(word)}".encode()
    assert subprocess.check_output(["bash", "-c", script]) == os.fsencode(word)


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        ("runs=5", "runs=5"),
        ("graph.n=range(4,9)", '"graph.n=range(4,9)"'),
        ("output=C:\\R&D\\", '"output=C:\\R&D\\\\"'),
    ],
)
def test_quoting_for_windows(word, quoted):
    assert quote_for_windows(word) == quoted


def test_every_module_imports_without_posix(processes):
    """Libraries come first, since they have their own ways round what Windows lacks."""
    program = """
import distributed, filelock, hydra, numba, pandas, psutil, rich.progress
import importlib, os, pkgutil, signal, sys
import multiprocessing.connection, curvflow.sweeps, curvflow.analysis.store
sys.modules.update(fcntl=None, resource=None, pwd=None, grp=None, termios=None)
del os.killpg, os.getuid, signal.SIGHUP, signal.SIGKILL
for package in (curvflow.sweeps, curvflow.analysis.store):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)
"""
    finish(processes.start(sys.executable, "-c", program))


def test_make_finds_a_python_or_says_what_to_do(tmp_path):
    def make():
        makefile = Path(__file__).parents[2] / "Makefile"
        command = [shutil.which("make"), "-n", "-f", makefile, ".venv/bin/pip"]
        options = {"cwd": tmp_path, "env": {"PATH": str(tmp_path)}, "timeout": PATIENCE}
        return subprocess.run(command, capture_output=True, text=True, **options)

    (tmp_path / "python3").symlink_to(shutil.which("false"))
    [line] = make().stderr.splitlines()
    assert "Install Python 3.11 to" in line
    (tmp_path / "python3.12").symlink_to(sys.executable)
    assert "python3.12 -m venv .venv" in make().stdout
