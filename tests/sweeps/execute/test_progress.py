"""What the progress lines forecast, on a clock that the test sets."""

from types import SimpleNamespace

import pytest

from curvflow.sweeps.execute import progress


@pytest.mark.parametrize(
    ("later_runs", "left", "is_long"), [(300_000, "0:00:14", False), (1400, "0:16:34", True)]
)
def test_trial_batches_give_no_forecast(monkeypatch, capsys, later_runs, left, is_long):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    bar = progress.Progress("Flows", visible=True)
    bar.total = 1_000_000
    for clock.now, runs in [(2.0, 12), (3.0, 4600), (8.0, later_runs)]:
        bar.advance(runs)
        bar.show()
    first, *later = capsys.readouterr().err.splitlines()
    assert first == "Flows: 4,612 of 1,000,000 runs, 4,600 a second"
    assert later[-1].endswith(f"{left} left")
    assert ("this will be long" in later[0]) == is_long
