"""What the progress lines forecast, on a clock that the test sets."""

from types import SimpleNamespace

import pytest

from curvflow.engine.graphs import families
from curvflow.engine.integrate.solution import listener
from curvflow.engine.point import Point
from curvflow.engine.simd.compiling import compile_clock
from curvflow.sweeps import SweepError
from curvflow.sweeps.backends.slurm.jobs import Jobs
from curvflow.sweeps.backends.slurm.submission import Submission
from curvflow.sweeps.config.config_schema import ClusterConfig
from curvflow.sweeps.execute import driver, job_status, progress, submitted_job
from curvflow.sweeps.tasks import slow_runs


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(submitted_job, "time", clock)
    return clock


@pytest.mark.parametrize(
    ("later_runs", "left", "is_long"), [(300_000, "0:00:14", False), (1400, "0:16:34", True)]
)
def test_trial_batches_give_no_forecast(clock, capsys, later_runs, left, is_long):
    bar = progress.Progress("Flows", visible=True)
    bar.total = 1_000_000
    for clock.now, runs in [(2.0, 12), (3.0, 4600), (8.0, later_runs)]:
        bar.advance(runs)
        bar.show()
    first, *later = capsys.readouterr().err.splitlines()
    assert first == "Flows: 4,612 of 1,000,000 runs, 4,600 a second"
    assert later[-1].endswith(f"{left} left")
    assert ("this will be long" in later[0]) == is_long


def test_the_start_up_and_a_slow_workload_do_not_inflate_the_forecast(clock):
    """4,000 runs at 200 a second, after 15 s of compiling. The second workload takes long."""
    bar = progress.Progress("Flows", visible=True)
    bar.total = 4000
    clock.now = 18.0
    bar.advance(600, seconds=3.0)
    bar.note_slow_run(1e4)
    clock.now = 19.0
    assert bar.seconds_left(lambda: None) is None
    clock.now = 24.0
    bar.advance(20, seconds=6.0)
    assert bar.seconds_left(lambda: None) == pytest.approx(9 / 620 * 3380)


def test_a_budget_counts_down_and_is_not_called_long(clock, capsys):
    bar = progress.Progress("Flows", visible=True)
    bar.total = 10**9
    bar.ends_at = 3600.0
    clock.now = 2.0
    bar.advance(500, seconds=1.0)
    clock.now = 6.0
    bar.show()
    assert capsys.readouterr().err == "Flows: 500 runs, 100 a second, 0:59:54 left\n"


@pytest.mark.parametrize(("estimate", "left"), [(None, "0:00:14"), (100.0, "0:01:40")])
def test_status_gives_the_bars_forecast(clock, capsys, tmp_path, estimate, left):
    cluster = ClusterConfig(walltime="10:00")
    submission = Submission(tmp_path, Jobs(cluster, "name"), [], True, cluster, "", "")
    submission.logs.mkdir()
    both = progress.Progress("Flows", visible=True), submitted_job._Job(submission, "41_0")
    said = []
    for clock.now, runs in [(2.0, 12), (3.5, 4600), (9.0, 330_000)]:
        for each in both:
            each.total = 1_000_000
            each.advance(runs)
            each.show(lambda: estimate)
        said.append(job_status._time_left({0: submission.note(0)}, {0: each.total - each.done}))
    assert "not known" in said[1]
    assert said[2].startswith(f"About {left} left")
    assert capsys.readouterr().err.endswith(f"{left} left\n")


@pytest.mark.parametrize("is_suspended", [False, True])
def test_time_in_suspension_does_not_make_a_run_too_long(clock, monkeypatch, is_suspended):
    clock.time = clock.monotonic
    for module in ("execute.driver", "backends.clock"):
        monkeypatch.setattr(f"curvflow.sweeps.{module}.time", clock)
    limits = driver._TimeLimits(deadline=100, lifetime=float("inf"))
    with pytest.raises(SweepError) as stop:
        for clock.now in [1, 101] if is_suspended else range(102):
            limits.check(has_workers=True)
    assert isinstance(stop.value, driver.OutOfTime) == is_suspended


def test_a_slow_run_reports_once_a_second(clock, monkeypatch):
    sent = []
    worker = SimpleNamespace(log_event=lambda _, news: sent.append(news))
    monkeypatch.setattr(slow_runs, "time", clock)
    monkeypatch.setattr(slow_runs, "get_worker", lambda: worker)
    with slow_runs.reporting_slow_runs(Point(families.path(3)), 1, "Run 0", with_final_states=True):
        for clock.now in (0.5, 1.0, 1.5, 2.0, 2.5, 3.0):
            listener.get()(10 * clock.now, False)
    assert [news[1] for news in sent] == [10, 20, 30]


def test_a_report_on_many_runs_extrapolates_nothing_and_leaves_out_compiling(clock, monkeypatch):
    sent = []
    worker = SimpleNamespace(log_event=lambda _, news: sent.append(slow_runs.SlowRun(*news)))
    monkeypatch.setattr(slow_runs, "time", clock)
    monkeypatch.setattr(slow_runs, "get_worker", lambda: worker)
    with slow_runs.reporting_slow_runs(Point(families.path(3)), 1000, "", with_final_states=True):
        monkeypatch.setattr(compile_clock, "seconds", compile_clock.seconds + 4)
        clock.now = 6.0
        listener.get()(10, False)
    assert [(news.elapsed, news.seconds) for news in sent] == [pytest.approx((2, 0.002))]
