"""The client's handle on the launcher process. It imports nothing slow, so it can start first."""

import contextlib
import json
import logging
import os
import subprocess
import sys
from typing import Any, Self

import psutil

from ...analysis.store.garbage_collection import RARE_COLLECTIONS
from ..environment import NEEDLESS_VARIABLES
from ..sweep_error import SweepError, describe_refusal
from .clock import AwakeClock

log = logging.getLogger("curvflow")

_MOST_RESTARTS = 5  # of the launcher, in one command
_STOPPED_SECONDS = 15  # after which a frozen process is killed
_MESSAGE_BYTES = 2000  # of the launcher's last words, so that they fit into the pipe
# The files that the client opens, at the least.
_FILES = 24
_FILES_PER_WORKER = 2
_REFUSED = 3  # the launcher's exit status after it has written why it cannot work
_PROGRAM = (
    f"import gc; gc.set_threshold({RARE_COLLECTIONS}); "  # before the slow imports
    f"from {__name__} import launch; launch()"
)


def launch() -> None:
    """The launcher's program. It keeps the pipes to the client from libraries and workers.

    On Windows, loading a library can hang while a thread is reading standard input.
    """
    from_client = os.dup(0)
    to_client = os.dup(1)
    with open(os.devnull, "r+b") as nowhere:
        os.dup2(nowhere.fileno(), 0)
        os.dup2(nowhere.fileno(), 1)
    try:
        from .local_process import main  # noqa: PLC0415 (the client must not wait for it)

        main(from_client)
    except Exception as error:
        cause = str(error) if isinstance(error, SweepError) else describe_refusal(error)
        if not cause:
            raise
        os.write(to_client, cause.encode(errors="backslashreplace")[:_MESSAGE_BYTES])
        os._exit(_REFUSED)


class Launcher:
    """The process that starts the local workers, as the client starts, watches and stops it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._settings: dict[str, Any] | None = None
        self._restarts = 0
        self._clock = AwakeClock()
        self._next_look = 1.0
        self._stopped_since: dict[int, float] = {}  # by process id
        self._family: set[psutil.Process] = set()  # remembered, since orphans can't be found

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start_early(self) -> None:
        """Start importing and compiling. No worker starts until `start_workers`."""
        if self._process is None:
            _require_files(_FILES)
            search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
            needed = {k: v for k, v in os.environ.items() if not NEEDLESS_VARIABLES.fullmatch(k)}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=needed | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
                bufsize=0,
                # Ctrl-C goes to the client alone, which stops the rest.
                process_group=0,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def start_workers(self, settings: dict[str, Any]) -> None:
        """Tell the launcher how many workers to start, and how they reach the scheduler."""
        _require_files(_FILES_PER_WORKER * settings["workers"] + _FILES // 2)
        self._settings = settings
        self.start_early()
        assert self._process and self._process.stdin
        with contextlib.suppress(OSError):  # `maintain` deals with a dead launcher
            self._process.stdin.write(json.dumps(settings, default=str).encode() + b"\n")

    def maintain(self) -> None:
        """Kill frozen processes, and start the launcher again if it has died. Call it often."""
        if self._process and self._clock() > self._next_look:
            self._next_look = self._clock() + 1  # finding children reads every process's entry
            self._find_family()
            self._kill_what_stays_stopped()
        if self._process and self._settings and self._process.poll() is not None:
            if self._process.returncode == _REFUSED and self._process.stdout:
                cause = self._process.stdout.read(_MESSAGE_BYTES).decode(errors="replace")
                raise SweepError(f"The local workers cannot start. {cause}")
            self._restarts += 1
            if self._restarts > _MOST_RESTARTS:
                raise SweepError("The local workers keep dying. Look above for the cause.")
            self.stop()
            self.start_workers(self._settings)

    def _find_family(self) -> None:
        """Note the launcher and all processes below it.

        In a Windows venv, the process that we start is only a stub.
        """
        if self._process and self._process.poll() is None:
            with contextlib.suppress(psutil.Error, OSError):
                launcher = psutil.Process(self._process.pid)
                self._family = {launcher, *launcher.children(recursive=True)}

    def _kill_what_stays_stopped(self) -> None:
        """Kill each process that has been suspended for long, so that it is replaced.

        A worker that is only busy, however long, is left alone.
        """
        now = self._clock()
        stopped = {}
        for process in self._family:
            with contextlib.suppress(psutil.Error):
                if process.status() == psutil.STATUS_STOPPED:
                    stopped[process.pid] = self._stopped_since.get(process.pid, now)
                    if now - stopped[process.pid] > _STOPPED_SECONDS:
                        log.warning("The local process %d is frozen, and is replaced.", process.pid)
                        process.kill()
        self._stopped_since = stopped

    def stop(self) -> None:
        """End the launcher and its workers, if they are running."""
        if self._process and self._process.stdin:
            self._process.stdin.close()
            if self._settings:  # it reaps its workers at once, unless it is still importing
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(0.3)
            self._find_family()
            for process in self._family:
                with contextlib.suppress(psutil.Error):  # psutil notices a number used again
                    process.kill()
            with self._process:  # closes the pipes, and waits
                self._process.kill()
            self._process = None
            self._family = set()


def _require_files(count: int) -> None:
    """Raise OSError unless so many more files can be opened.

    A scheduler that cannot accept a connection would try for ever.
    """
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(open(os.devnull, "rb", buffering=0))
