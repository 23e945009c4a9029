"""Real curvflow, scheduler and worker processes for the tests, all on loopback."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from distributed import Security

BIN = Path(sys.executable).parent
PATIENCE = 120
COMM = "DASK_DISTRIBUTED__COMM__"

# Under nohup, children would ignore the hangups that tests send. They don't inherit a handler.
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def says(process, text, times=1):
    def has_said():
        is_running = process.poll() is None
        found = process.log.read_text().count(text) >= times
        assert found or is_running, process.log.read_text()
        return found

    wait_until(has_said)


def patched(module, **values):
    """Code that sets names of a module in another process, and fails if one does not exist."""
    lines = [f"import {module} as module"]
    lines += [f"module.{name}; module.{name} = {code}" for name, code in values.items()]
    return "\n".join(lines)


def tls_settings(folder):
    """Dask's environment variables for a fresh certificate that signs itself."""
    security = Security.temporary()
    folder.mkdir()
    (folder / "cert.pem").write_text(security.tls_ca_file)
    (folder / "key.pem").write_text(security.tls_client_key)
    return {f"{COMM}TLS__CA_FILE": str(folder / "cert.pem")} | {
        f"{COMM}TLS__{role}__{kind.upper()}": str(folder / f"{kind}.pem")
        for role in ("CLIENT", "SCHEDULER", "WORKER")
        for kind in ("cert", "key")
    }


def parts(folder):
    return sorted(Path(folder).glob("part-*.parquet"))


def rows(folder):
    """All rows as any Parquet reader sees them, in a form that compares to the bit."""
    table = pq.read_table(folder)
    for name in ("point", "status", "label", "fate", "final_label"):
        table = table.set_column(
            table.column_names.index(name), name, table[name].cast(pa.string())
        )
    return table.sort_by([(key, "ascending") for key in ("point", "seed", "run")])


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def kill_all(victims):
    for victim in victims:
        with contextlib.suppress(psutil.NoSuchProcess):  # it may have followed its parent
            victim.kill()


class Processes(contextlib.ExitStack):
    """Starts processes in a folder, logs each to a file, and kills what is left at the end."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.count = folder, 0

    def start(self, *arguments, env=None, **options):
        self.count += 1
        log = self.folder / f"log{self.count}"
        with log.open("w") as file:
            process = psutil.Popen(
                [str(argument) for argument in arguments],
                cwd=self.folder,
                stdout=file,
                stderr=subprocess.STDOUT,
                env=os.environ | (env or {}),
                **options,
            )
        process.log = log
        self.callback(self.kill, process)
        return process

    def curvflow(self, *arguments, **options):
        return self.start(BIN / "curvflow", *arguments, **options)

    def altered_curvflow(self, before, *arguments, **options):
        """`before` is Python code, such as to shorten a wait."""
        program = f"{before}\nfrom curvflow.sweeps.cli.main import console; console()"
        return self.start(sys.executable, "-c", program, *arguments, **options)

    def scheduler(self, *arguments, **options):
        file = self.folder / f"scheduler{self.count}.json"
        process = self.start(
            BIN / "dask",
            "scheduler",
            "--host=127.0.0.1",
            "--port=0",
            "--dashboard-address=127.0.0.1:0",
            "--no-dashboard",
            f"--scheduler-file={file}",
            *arguments,
            **options,
        )
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        process.file, process.address = file, json.loads(file.read_text())["address"]
        return process

    def worker(self, scheduler, *, before="", **options):
        """`before` is Python code that makes this worker's installation differ."""
        return self.start(
            sys.executable,
            "-c",
            f"{before}\nfrom distributed.cli.dask_worker import main; main()",
            scheduler.address,
            "--host=127.0.0.1",
            "--dashboard-address=127.0.0.1:0",
            "--no-dashboard",
            "--nthreads=1",
            "--no-nanny",
            f"--local-directory={self.folder}/scratch",
            **options,
        )

    @staticmethod
    def kill(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            kill_all([*process.children(recursive=True), process])
        process.wait(PATIENCE)


def finish(process, status=0):
    """Wait for the process, check its exit status, and give what it printed."""
    code = process.wait(PATIENCE)
    text = process.log.read_text()
    assert code == status, text
    assert "Traceback" not in text, text
    return text


def install_copy(site):
    """A copy of the source, laid out as pip installs it."""
    root, skipped = Path(__file__).parents[1], shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "package", site / "curvflow", ignore=skipped)
    for name in ("engine", "analysis", "sweeps", "conf"):
        shutil.copytree(root / name, site / "curvflow" / name, ignore=skipped)
    return site / "curvflow"
