"""A command's Slurm jobs: submitting, listing, cancelling and requeueing them.

Any of Slurm's commands may be slow, fail for a while, or fail after it has had its effect.
"""

import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from ....engine.errors import InputError
from ...config.config_schema import ClusterConfig
from ...sweep_error import SweepError

PATIENCE_SECONDS = 120  # for one command, and usually for all its tries together
_LONGEST_PAUSE = 8  # seconds between two tries
# Environment variables that would make a command miss some of our jobs, or beat the job script.
_UNWANTED = (
    "SQUEUE_.*|SCANCEL_.*|SINFO_.*|SLURM_CLUSTERS|SBATCH_(TIMELIMIT|CPUS_PER_TASK|JOB_NAME|OUTPUT"
    "|ERROR|OPEN_MODE|WAIT|ARRAY_INX|NO_REQUEUE)"
)
# For each cluster key, the variables that would beat it, without their SBATCH_.
_OVERRIDES = {"queue": "PARTITION", "account": "ACCOUNT", "memory": "MEM_PER_.*"}
# Slurm's words for a controller that is busy or away.
_PASSING = (
    "timed out|unable to contact|temporarily|try again|zero bytes|standby|connection"
    "|unexpected message|communication|rate limit|retry later|backoff"
)
_ENDED = (
    *("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "NODE_FAIL", "PREEMPTED", "OUT_OF_MEMORY"),
    *("BOOT_FAIL", "DEADLINE", "SPECIAL_EXIT", "REVOKED"),
)
# A site's wrapper may print more than the number, or not pass on --parsable.
_IN_WORDS = re.compile(r"Submitted batch job (\d+)(?: on cluster (\S+))?")
_PARSABLE = re.compile(r"(?m)^(\d+)(?:;(\S+))?\s*$")
_Answer = TypeVar("_Answer")


class SlurmError(Exception):
    """One of Slurm's commands failed or timed out. The message is what it said."""

    @property
    def is_passing(self) -> bool:
        """Whether the controller was busy or away, as opposed to saying no."""
        return bool(re.search(_PASSING, str(self), re.IGNORECASE))

    def for_user(self) -> Exception:
        """The error to show, with advice, if this one kept a job from being submitted."""
        if self.is_passing:
            return SweepError(f"Slurm takes no job ({self}). Give the same command again later.")
        advice = "Check the cluster keys."
        if re.search("submit ?(job|limit)|job array", str(self), re.IGNORECASE):
            advice = "Lower cluster.jobs: submit needs cluster.jobs + 1 places in the queue."
        return InputError(f"Slurm refused the job: {self}. {advice}")


class JobState(NamedTuple):
    """A job's state as squeue names it, such as PENDING, and Slurm's reason for it."""

    name: str
    reason: str = "None"

    @property
    def has_ended(self) -> bool:
        """Whether the job is over. One that is COMPLETING is not yet."""
        return self.name in _ENDED


class Jobs:
    """The Slurm jobs of one command, and the calls of Slurm that act on them.

    Jobs are known by their numbers. An array's task is named as 17_3, and has the number 17.
    Numbers come round again, so each is kept with the script and log that squeue shows for it.
    Those have `name` in them, which finds a job whose number sbatch failed to give.

    A method's `seconds` is how long it keeps trying while the controller is busy.
    """

    def __init__(self, config: ClusterConfig, name: str, where: Iterable[str] = ()) -> None:
        self.name = name
        self.numbers = dict[str, str]()  # each with its files; "" until squeue has shown them
        self.users = list[int]()  # the ids of those who have submitted them
        self.where = list(where)  # the option that names their cluster, or those that it may be
        self.stop = threading.Event()  # makes a command in another thread time out at once
        self.is_unsure = False  # the last sbatch may have queued a job whose number we lack
        beaten = (f"SBATCH_{name}" for key, name in _OVERRIDES.items() if getattr(config, key))
        unwanted = re.compile("|".join([_UNWANTED, *beaten]))
        self._environment = {k: v for k, v in os.environ.items() if not unwanted.fullmatch(k)}

    def nodes(self, partition: str | None) -> set[str]:
        """The host names of a partition's nodes, or of all nodes."""
        only = [f"--partition={partition}"] if partition else []
        return set(self._ask(PATIENCE_SECONDS, "sinfo", "-hN", "--format=%n", *only).split())

    def submit(self, script: os.PathLike[str], seconds: float = 0, *options: str) -> str:
        """Queue a script once, and give the job's number. Later jobs go to the same cluster."""
        known = set(self.numbers)

        def new_in_queue() -> set[str]:
            return self.numbers.keys() - known if self._list() else set()

        def attempt() -> str:
            if self.is_unsure and (found := new_in_queue()):
                return min(found)
            self.is_unsure = True
            answer = self._run("sbatch", "--parsable", *options, os.path.abspath(script))
            given = _IN_WORDS.findall(answer) or _PARSABLE.findall(answer)
            if len(given) != 1 and (found := new_in_queue()):
                return min(found)
            if not given:  # another try could queue another job that we can't find
                raise SweepError(f"sbatch gave no job number, but {answer!r}. Look in squeue.")
            number, cluster = given[-1]
            self._add(number, "", cluster)
            return number

        number = self._patiently(attempt, seconds)
        self.is_unsure = False
        return number

    def states(self, seconds: float = 0) -> dict[str, JobState]:
        """The state of each of our jobs and array tasks, also of those that have ended lately."""
        return self._patiently(self._list, seconds)

    def cancel(self, jobs: Iterable[str], seconds: float = 0) -> None:
        """Cancel these jobs, and for a task its whole array. Those that are gone are no error."""
        if numbers := sorted({job.partition("_")[0] for job in jobs}):
            self._ask(seconds, "scancel", *numbers, harmless="invalid job|already complet")

    def requeue(self, job: str, seconds: float, *, only_running: bool = False) -> None:
        """Put a job back into the queue. Unless `only_running`, that revives a cancelled one."""
        which = ["Incomplete", job] if only_running else [job]
        self._ask(seconds, "scontrol", "requeue", *which, harmless="pending execution")

    def ending(self, job: str, seconds: float) -> str | None:
        """Why a job is ending: "preempted", "timeout" or "other", which includes scancel.

        It is None while the job runs.
        """
        # While a job ends, its state is COMPLETING whatever the cause.
        command = (*_squeue("State", "Reason", "PreemptTime", "EndTime"), f"--jobs={job}")
        last_line = self._ask(seconds, *command).strip().split("\n")[-1]
        match last_line.split("|"):
            case [state, reason, preempted, ended] if state in ("COMPLETING", *_ENDED):
                is_timeout = reason == "TimeLimit"
                are_times = (preempted + ended).isdecimal()
                # A job that is cancelled in its grace time has a PreemptTime too, but an older one.
                if are_times and (is_timeout or int(ended) <= int(preempted) + 1):
                    return "preempted"
                return "timeout" if is_timeout else "other"
        return None

    def _list(self) -> dict[str, JobState]:
        """Ask squeue once for the states of our jobs, and note the numbers and files it shows."""
        users = ",".join(map(str, sorted({*self.users, os.getuid()})))
        states = {}
        fields = _squeue("JobArrayID", "State", "Reason", "Cluster", "Command", "StdOut")
        listing = self._run(*fields, "--array", f"--user={users}")
        for job, state, reason, files in re.findall(r"(?m)^(\w+)\|(\w+)\|(.*?)\|(.*)$", listing):
            number = job.partition("_")[0]
            stored = self.numbers.get(number)
            if self.name in files or stored in ("", files):
                cluster = files.partition("|")[0] if self.where and stored is None else None
                self._add(number, files, cluster)
                states[job] = JobState(state, reason)
        return states

    def _add(self, number: str, files: str, cluster: str | None) -> None:
        """Note a job as ours. If its cluster is given, all later commands go there."""
        self.numbers[number] = files
        if cluster:
            self.where = [f"--clusters={cluster}"]

    def _ask(self, seconds: float, *command: str, harmless: str | None = None) -> str:
        """Run one of Slurm's commands patiently, and give its output."""
        return self._patiently(lambda: self._run(*command, harmless=harmless), seconds)

    def _patiently(self, attempt: Callable[[], _Answer], seconds: float) -> _Answer:
        """Try again for so long while the controller is busy. With 0, try once."""
        end = time.monotonic() + (seconds or PATIENCE_SECONDS)
        pause = 0.25
        while True:
            self._deadline = min(end, time.monotonic() + PATIENCE_SECONDS)
            try:
                return attempt()
            except SlurmError as error:
                # Even what sounds like a refusal gets three tries: Slurm has many words for busy.
                may_pass = seconds and (error.is_passing or pause < 1)
                if not may_pass or time.monotonic() + pause > end or self.stop.wait(pause):
                    raise
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _run(self, program: str, *arguments: str, harmless: str | None = None) -> str:
        """Run one of Slurm's commands once, and give its output.

        It raises SlurmError, unless the command's complaint fits the pattern `harmless`.
        """
        try:
            process = subprocess.Popen(
                [program, *self.where, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=self._environment | {"SLURM_TIME_FORMAT": "%s"},
                errors="replace",
                start_new_session=True,  # a second Ctrl-C must not reach scancel
            )
        except OSError as error:
            raise SlurmError(f"{program} cannot start: {error.strerror}") from None
        while True:
            try:
                output, complaint = process.communicate(timeout=0.1)
                break
            except subprocess.TimeoutExpired:
                if self.stop.is_set() or time.monotonic() > self._deadline:
                    with process, suppress(ProcessLookupError, PermissionError):
                        os.killpg(process.pid, signal.SIGKILL)
                    raise SlurmError(f"{program} timed out") from None
        is_harmless = harmless and re.search(harmless, complaint, re.IGNORECASE)
        if process.returncode and not is_harmless:
            words = " ".join((complaint or output).split()).rstrip(".")
            raise SlurmError(words or f"{program} ended with status {process.returncode}")
        return output


def _squeue(*fields: str) -> tuple[str, ...]:
    """The command that prints these fields of each job, in full and separated by |."""
    return "squeue", "--noheader", "--all", "--states=all", f"--Format={':|,'.join(fields)}:"
