"""Keeping the wanted number of jobs in Slurm's queue, in a thread, as its commands can be slow."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...sweep_error import SweepError
from ..clock import AwakeClock
from .jobs import Jobs, JobState, SlurmError

log = logging.getLogger("curvflow")

_TICK_SECONDS = 0.5  # the thread's pause when nothing is due
_POLL_SECONDS = 10  # between two calls of squeue
_CANCEL_SECONDS = 30  # of trying, at the end
_SOON_SECONDS = 3  # to the poll after a submission, so that the reason for waiting comes early
_LONGEST_PAUSE = 300  # seconds between submissions that fail
_MOST_REFUSALS = 6  # in a row, once no job is left: about a minute
_MOST_ROUNDS_UNCONNECTED = 3  # times the wanted jobs may end with no worker having connected
_STARTING_SECONDS = 900  # for a running job's workers to connect


@dataclass
class _Job:
    """The signs of life of one job."""

    heard: float  # when it last gave a sign of life, or had an excuse
    heartbeat: float | None = None  # its workers' latest; None until one connects


@dataclass
class JobKeeper:
    """Keeps `wanted` jobs of one script queued, and replaces those that end or fall silent."""

    jobs: Jobs
    script: Path
    wanted: int
    heartbeats: Callable[[], dict[str, float]]  # the latest from each job with workers
    silent_seconds: float  # after which a job whose workers had connected is cancelled
    _clock: AwakeClock = field(default_factory=AwakeClock)
    _live: dict[str, _Job] = field(default_factory=dict)
    _waiting: set[str] = field(default_factory=set)  # Slurm's reasons, and its own trouble
    _next_poll: float = _POLL_SECONDS
    _next_submission: float = 0
    _refusals: int = 0
    _never_connected: int = 0
    _error: Exception | None = None

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """Keep the jobs in the queue during the block, and cancel them at its end."""
        thread = threading.Thread(target=self._keep, name="curvflow-slurm", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self.jobs.stop.set()
            thread.join()
            self.jobs.stop.clear()
            numbers = set(self._live)
            if self.jobs.is_unsure:
                with suppress(SlurmError):  # a job ends by itself once it misses the scheduler
                    numbers.update(self.jobs.states(_CANCEL_SECONDS))
            self._cancel(sorted(numbers), _CANCEL_SECONDS)

    def maintain(self) -> None:
        """Raise, in the caller's thread, the error that has stopped the keeper's."""
        if self._error:
            raise self._error

    def _keep(self) -> None:
        try:
            while not self.jobs.stop.is_set():
                if self._clock() >= self._next_poll:
                    self._poll()
                if len(self._live) < self.wanted and self._clock() >= self._next_submission:
                    self._submit()
                else:
                    self.jobs.stop.wait(_TICK_SECONDS)
        except Exception as error:
            self._error = error

    def _submit(self) -> None:
        """Try once to queue a job. After a refusal, put off the next try or give up."""
        try:
            self._live[self.jobs.submit(self.script)] = _Job(self._clock())
            self._refusals = 0
            self._next_poll = min(self._next_poll, self._clock() + _SOON_SECONDS)
        except SlurmError as error:
            self._refusals += 1
            may_pass = error.is_passing or self.jobs.numbers  # the site has taken such jobs
            if not self._live and (self._refusals >= _MOST_REFUSALS or not may_pass):
                raise error.for_user() from None
            pause = min(_LONGEST_PAUSE, 2**self._refusals)
            self._next_submission = self._clock() + pause
            self._say(f"Slurm took no new job ({error}). Trying again in {pause} s.")

    def _poll(self) -> None:
        """Ask Slurm how the jobs are, tell the user what is new, and review each."""
        try:
            states = self.jobs.states()
            news = {
                s.reason: f"Slurm job {number} is pending: {s.reason}."
                for number, s in states.items()
                if s.name == "PENDING" and s.reason != "None"
            }
        except SlurmError as error:
            states = {number: JobState("UNKNOWN") for number in self._live}
            news = {"": f"Slurm does not say how the jobs are ({error}). The sweep goes on."}
        for reason in news.keys() - self._waiting:
            self._say(news[reason])
        self._waiting = set(news)
        heartbeats = self.heartbeats()
        for number, state in states.items():  # sbatch may have failed to give its number
            if state.name in ("PENDING", "RUNNING"):
                self._live.setdefault(number, _Job(self._clock()))
        for number in list(self._live):
            # Not being listed proves nothing, so such a job is judged by its silence.
            self._review(number, states.get(number, JobState("RUNNING")), heartbeats.get(number))
        if self._never_connected >= _MOST_ROUNDS_UNCONNECTED * self.wanted:
            raise SweepError(
                "Slurm jobs end before their workers connect, as they do if cluster.memory is too "
                f"small. See the logs in {self.script.parent}."
            )
        self._next_poll = self._clock() + _POLL_SECONDS

    def _review(self, number: str, state: JobState, heartbeat: float | None) -> None:
        """Note a job's signs of life. Forget it once it has ended, or is cancelled as silent."""
        job = self._live[number]
        if heartbeat not in (None, job.heartbeat):
            job.heartbeat = heartbeat
            job.heard = self._clock()
            self._never_connected = 0
        elif state.name != "RUNNING":
            job.heard = self._clock()
        patience = _STARTING_SECONDS if job.heartbeat is None else self.silent_seconds
        if state.has_ended or state.name == "COMPLETING":
            fate = f"has ended ({state.name})"
        elif self._clock() - job.heard > patience and self._cancel([number], 0):
            fate = "does not answer, and is cancelled"
        else:
            return
        self._say(f"Slurm job {number} {fate}. A new job replaces it.")
        del self._live[number]
        if job.heartbeat is None:
            self._never_connected += 1
        if not self._live:
            self._next_submission = self._clock()
            self._refusals = 0

    def _cancel(self, numbers: list[str], seconds: float) -> bool:
        """Cancel jobs, trying for so many seconds, and say whether that worked."""
        try:
            self.jobs.cancel(numbers, seconds)
        except SlurmError as error:
            command = " ".join(["scancel", *self.jobs.where, *numbers])
            self._say(f"Slurm did not cancel the jobs ({error}). Run: {command}")
            return False
        return True

    def _say(self, news: str) -> None:
        if not self.jobs.stop.is_set():  # then we have cut the command short
            log.warning("%s", news)
