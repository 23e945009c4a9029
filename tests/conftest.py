import gc
import os

import dask
import pytest
from distributed import Client, LocalCluster
from fake_slurm import FakeSlurm
from hypothesis import settings
from processes import Processes

from curvflow import sweeps
from curvflow.sweeps.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The shared cluster idles beside most tests, and would spend that time on watching itself.
UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


def pytest_collection_finish():
    """Hydra and Numba set off the collector all the time. Spare it the libraries' objects."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def client():
    """Two real worker processes, shared by the tests that don't harm them."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with dask.config.set(UNWATCHED):
        cluster = LocalCluster(
            n_workers=2, worker_dashboard_address="127.0.0.1:0", memory_limit=0, **options
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="session")
def sweep(client, tmp_path_factory):
    """sweep("graph=path runs=10") gives the folder of that sweep. Don't change it."""
    folders = {}

    def folder_of(arguments):
        if arguments not in folders:
            folders[arguments] = tmp_path_factory.mktemp("sweep")
            sweeps.run(arguments.split(), output=folders[arguments], client=client, progress=False)
        return folders[arguments]

    return folder_of


@pytest.fixture
def drawn(client, monkeypatch, tmp_path):
    """drawn(folder, "entropy") gives the figure that `measure` would save."""
    figures = []
    monkeypatch.setattr(
        "curvflow.sweeps.execute.measure.save_figure", lambda figure, _: figures.append(figure)
    )

    def figure_of(*arguments, **keys):
        sweeps.measure(*arguments, output=tmp_path / "f.png", client=client, progress=False, **keys)
        return figures.pop()

    return figure_of


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder. Gives (status, output, notes)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def slurm(monkeypatch, tmp_path_factory):
    """A Slurm of this test's own, whose commands come first on the PATH."""
    keys = tmp_path_factory.mktemp("keys")
    with FakeSlurm() as fake:
        # Not the home, where a test that kills every process would leave the workers' key.
        monkeypatch.setenv("DASK_JOBQUEUE__SLURM__SHARED_TEMP_DIRECTORY", str(keys))
        monkeypatch.setenv("PATH", f"{fake.folder}{os.pathsep}{os.environ['PATH']}")
        yield fake
