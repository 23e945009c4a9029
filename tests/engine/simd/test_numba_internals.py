"""A release of Numba that has changed its internals gives one message."""

import numba
import pytest
from processes import finish

from curvflow.engine.errors import NumbaMismatch
from curvflow.engine.simd import internals
from curvflow.engine.simd.compiling import kernel

CHANGES = {
    "a name is gone": "import numba.core.ccallback as module; del module.CFunc",
    "an option is gone": (
        "import numba.core.cpu; del numba.core.cpu.CPUTargetOptions.__base__._nrt\n"
        "numba.version_info = numba.version_info._replace(short=(9, 0))"
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_command_says_what_to_install(processes, tmp_path, change):
    (tmp_path / "sitecustomize.py").write_text(CHANGES[change])  # so that workers have it too
    env = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
    text = finish(processes.curvflow("run", "runs=5", env=env), 1)
    [line] = (line for line in text.splitlines() if "To continue" not in line)
    assert "does not work with this curvflow" in line and 'pip install "numba==' in line


def mistaken(x):
    return x.absent


def test_a_tried_release_is_not_blamed_for_a_mistake(monkeypatch):
    monkeypatch.setattr(internals, "_NEWEST_TRIED", numba.version_info.short)
    with pytest.raises(numba.TypingError):
        kernel(mistaken)(1)


def test_a_cache_that_would_be_ignored_is_noticed():
    with pytest.raises(NumbaMismatch, match="has no _cache"):
        internals.replace_cache(object(), None)
