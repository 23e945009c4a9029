"""A small Slurm for one test. It runs the real job scripts, and fails on request.

The controller is a thread of the test. Its commands are scripts that ask it over a Unix socket.
What they answer, and what becomes of a job, follows Slurm 22.05.
"""

import argparse
import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import socketserver
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil
from processes import kill_all

TIMED_OUT = "Socket timed out on send/recv operation"
_KILL_WAIT = 30
_CLIENT = """#!{python} -IS
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as link:
    link.connect({address!r})
    link.sendall(json.dumps([sys.argv, dict(os.environ), os.getcwd()]).encode() + b"\\n")
    status, text = json.loads(link.makefile().read() or '[1, "Zero Bytes were transmitted"]')
print(text, file=sys.stderr if status else sys.stdout)
sys.exit(status)
"""
_SBATCH = argparse.ArgumentParser(allow_abbrev=False)
for _names in (
    *("-J", "-p --partition", "-A --account", "-n", "-c --cpus-per-task", "--mem", "--mem-per-cpu"),
    *("-t --time", "-o --output", "-e --error", "--open-mode", "--array", "--dependency"),
    *("-M --clusters", "--export", "--qos", "--comment"),
):
    _SBATCH.add_argument(*_names.split())
_SBATCH.add_argument("--requeue", action=argparse.BooleanOptionalAction)
_SBATCH.add_argument("--parsable", action="store_true")
_SBATCH.add_argument("--hold", action="store_true")


class Refusal(Exception):
    pass


@dataclass(eq=False)
class Job:
    number: int
    task: int | None
    cluster: str
    options: argparse.Namespace
    command: str
    script: Path
    environment: dict
    folder: str
    user: int = field(default_factory=lambda: os.getuid())
    state: str = "PENDING"
    reason: str = "None"
    starts: int = 0
    preempted: int | None = None
    ended: int | None = None
    process: psutil.Popen | None = None  # also while it is completing
    family: set = field(default_factory=set)
    due: float = 0  # its time limit, or its SIGKILL

    @property
    def id(self):
        return str(self.number) if self.task is None else f"{self.number}_{self.task}"

    @property
    def shown_state(self):
        return "COMPLETING" if self.process and self.state != "RUNNING" else self.state

    @property
    def is_over(self):
        return self.shown_state not in ("PENDING", "RUNNING", "COMPLETING")

    def path(self, pattern):
        parts = {"%": "%", "A": self.number, "a": self.task, "j": self.number}
        return Path(self.folder, re.sub("%(.)", lambda found: str(parts[found[1]]), pattern))

    @property
    def log(self):
        path = self.path(self.options.output)
        return path.read_text() if path.exists() else ""

    def signal(self, number):
        with contextlib.suppress(psutil.NoSuchProcess):
            self.family |= {self.process, *self.process.children(recursive=True)}
        for process in self.family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(number)


class FakeSlurm(contextlib.AbstractContextManager):
    def __init__(self):
        self.jobs, self.calls, self.last = [], [], 40
        self.is_held = False  # then no job starts
        self.is_hidden = False  # as with PrivateData=jobs, or on another cluster
        self.may_requeue, self.most_jobs, self.longest = True, 1000, 10**9
        self.wrapper = None  # "copies" the script, also "moves logs", or also gives "no number"
        self._faults, self._lock, self._stop = {}, threading.RLock(), threading.Event()
        self.folder = Path(tempfile.mkdtemp())  # a socket's path must be short
        address = str(self.folder / "socket")
        for name in ("sbatch", "squeue", "scancel", "scontrol", "sinfo"):
            (self.folder / name).write_text(_CLIENT.format(python=sys.executable, address=address))
            (self.folder / name).chmod(0o755)
        self._server = socketserver.ThreadingUnixStreamServer(address, self._serve)
        self._server.timeout = 0.02
        self._thread = threading.Thread(target=self._control)
        self._thread.start()

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._server.server_close()
        for job in self.jobs:
            if job.process:
                job.signal(signal.SIGKILL)
                job.process.wait()
        shutil.rmtree(self.folder)

    def fail(self, command, message=TIMED_OUT, times=1, *, works=False):
        """With the message None it hangs. If it `works`, only its answer is lost."""
        self._faults[command] = [(message, works)] * times

    def queue(self):
        with self._lock:
            return [job for job in self.jobs if not job.is_over]

    def end(self, job, state, reason="None"):
        with self._lock:
            job.state, job.reason, job.ended = state, reason, int(time.time())
            if job.process:
                job.due = time.monotonic() + _KILL_WAIT
                job.signal(signal.SIGCONT)
                job.signal(signal.SIGTERM)

    def preempt(self, job, mode):
        with self._lock:
            job.preempted = int(time.time())
            self.end(job, "PENDING" if mode == "REQUEUE" and job.options.requeue else "PREEMPTED")

    def _control(self):
        while not self._stop.is_set():
            self._server.handle_request()
            with self._lock:
                for job in self.queue():
                    self._advance(job)

    def _advance(self, job):
        if not job.process:
            awaited = (job.options.dependency or "").split(":")[1:]
            others = (each for each in self.queue() if each.cluster == job.cluster)
            if _seconds(job.options.time) > self.longest:
                job.reason = "PartitionTimeLimit"
            elif any(str(each.number) in awaited for each in others):
                job.reason = "Dependency"
            elif self.is_held or job.options.hold:
                job.reason = "Priority"
            else:
                self._start(job)
        elif (status := job.process.poll()) is not None:
            kill_all(job.family)
            job.process, job.family = None, set()
            if job.state == "RUNNING":
                self.end(job, "FAILED" if status else "COMPLETED")
        elif time.monotonic() > job.due and job.state == "RUNNING":
            self.end(job, "TIMEOUT", "TimeLimit")
        elif time.monotonic() > job.due:
            job.signal(signal.SIGKILL)

    def _start(self, job):
        options, variables = job.options, {"SLURM_JOB_ID": job.number}
        if job.task is not None:  # only the last task has the array's own id
            if job is not [each for each in self.jobs if each.number == job.number][-1]:
                variables["SLURM_JOB_ID"] = 1000 * job.number + job.task
            variables |= {"SLURM_ARRAY_JOB_ID": job.number, "SLURM_ARRAY_TASK_ID": job.task}
        inherited = {"PATH": os.environ["PATH"]} if options.export == "NONE" else job.environment
        variables = inherited | variables | {"SLURM_CLUSTER_NAME": job.cluster}
        mode = "a" if options.open_mode == "append" else "w"
        with (
            job.path(options.output).open(mode) as output,
            job.path(options.error or options.output).open("a") as error,
        ):
            job.process = psutil.Popen(
                [job.script], cwd=job.folder, env={k: str(v) for k, v in variables.items()},
                stdin=subprocess.DEVNULL, stdout=output, stderr=error, start_new_session=True,
            )  # fmt: skip
        job.state, job.reason, job.preempted, job.ended = "RUNNING", "None", None, None
        job.starts, job.due = job.starts + 1, time.monotonic() + _seconds(options.time)

    def _serve(self, link, *_):
        (program, *arguments), environment, folder = json.loads(link.makefile().readline())
        name, answer = Path(program).name, None
        with self._lock:
            self.calls.append(name)
            message, works = self._faults[name].pop() if self._faults.get(name) else ("", True)
            try:
                answer = works and [0, getattr(self, f"_{name}")(arguments, environment, folder)]
            except Refusal as refusal:
                answer = [1, f"{name}: error: {refusal}"]
        if message is None:
            self._stop.wait()
        with contextlib.suppress(OSError):
            link.sendall(json.dumps([1, message] if message else answer).encode())

    def _sinfo(self, *_):
        return "localhost"

    def _sbatch(self, arguments, environment, folder):
        *given, command = arguments
        text = Path(folder, command).read_text()
        header = re.match(r"(#.*\n|\n)*", text)[0]
        words = [w for line in re.findall(r"(?m)^#SBATCH (.*)", header) for w in shlex.split(line)]
        for name, option in {"TIMELIMIT": "-t", "ERROR": "-e", "CLUSTERS": "-M"}.items():
            words += [option, value] if (value := environment.get(f"SBATCH_{name}")) else []
        options = _SBATCH.parse_args(words + given)
        options.requeue = self.may_requeue and options.requeue is not False
        bounds = [part.split("-") for part in (options.array or "").split(",") if part]
        tasks = [k for each in bounds for k in range(int(each[0]), int(each[-1]) + 1)] or [None]
        if options.partition == "absent":
            raise Refusal("Batch job submission failed: Invalid partition name specified")
        if len(self.queue()) + len(tasks) > self.most_jobs:
            raise Refusal("QOSMaxSubmitJobPerUserLimit")
        # Of several clusters, the first has one free core, and the last has many.
        cluster = (options.clusters or "local").split(",")[-1 if options.array else 0]
        self.last += 1
        script = self.folder / f"script-{len(self.jobs)}"
        # By another process, or one that this forks meanwhile could hold it open for writing.
        subprocess.run(["install", Path(folder, command), script], check=True)
        if self.wrapper == "moves logs":
            options.output = options.error = f"{self.folder}/%A_%a.out"
        details = cluster, options, str(script) if self.wrapper else command, script
        self.jobs += [Job(self.last, task, *details, environment, folder) for task in tasks]
        for job in self.jobs[-len(tasks) :]:
            self._advance(job)
        if self.wrapper == "no number":
            return "Your job is on its way."
        if self.wrapper:
            place = f" on cluster {cluster}" if options.clusters else ""
            return f"Hours left:\n1000\nSubmitted batch job {self.last}{place} to partition debug"
        return f"{self.last};{cluster}" if options.clusters else str(self.last)

    def _select(self, arguments, environment, ids=None):
        own = environment.get("SLURM_CLUSTER_NAME", "local")
        names = _value(arguments, "--clusters") or environment.get("SLURM_CLUSTERS") or own
        jobs = [job for job in self.jobs if job.cluster in names.split(",")]
        jobs = [job for job in jobs if ids is None or job.id in ids or str(job.number) in ids]
        if ids is not None and not jobs:
            raise Refusal("Invalid job id specified")
        return jobs

    def _squeue(self, arguments, environment, _):
        def when(seconds, absent):
            form = environment.get("SLURM_TIME_FORMAT", "%FT%T")
            return time.strftime(form, time.localtime(seconds)) if seconds else absent

        ids, users, lines = _value(arguments, "--jobs"), _value(arguments, "--user"), []
        for job in self._select(arguments, environment, ids and [ids]):
            is_shown = ids or (not self.is_hidden and str(job.user) in users.split(","))
            fields = {
                **{"JobArrayID": job.id, "State": job.shown_state, "Reason": job.reason},
                **{"PreemptTime": when(job.preempted, "N/A"), "EndTime": when(job.ended, "N/A")},
                **{"Cluster": job.cluster, "Command": job.command, "StdOut": job.options.output},
            }
            if is_shown and not any(name.startswith("SQUEUE_") for name in environment):
                wanted = (each.split(":") for each in _value(arguments, "--Format").split(","))
                lines.append("".join(fields[name] + suffix for name, suffix in wanted))
        return "\n".join(lines)

    def _scancel(self, arguments, environment, _):
        for job in self._select(arguments, environment, arguments):
            if job.user != os.getuid():
                raise Refusal("Access/permission denied")
            if job.state in ("PENDING", "RUNNING"):
                self.end(job, "CANCELLED")
        return ""

    def _scontrol(self, arguments, environment, _):
        assert "requeue" in arguments
        for job in self._select(arguments, environment, arguments[-1:]):
            if "Incomplete" in arguments and job.state != "RUNNING":
                continue
            if not job.options.requeue:
                raise Refusal("Requested operation is presently disabled")
            if job.state == "PENDING":
                raise Refusal("Job is pending execution")
            if job.state == "RUNNING":
                self.end(job, "PENDING")
            job.state, job.ended = "PENDING", None  # even if it was cancelled
        return ""


def _value(arguments, name):
    return next((each.partition("=")[2] for each in arguments if each.startswith(f"{name}=")), None)


def _seconds(text):
    """Of H:M:S or M:S."""
    return sum(int(part) * 60**power for power, part in enumerate(reversed(text.split(":"))))
