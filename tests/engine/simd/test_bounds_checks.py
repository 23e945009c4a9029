"""The mode with bounds checks catches what it should, and keeps its kernels apart."""

import json
import sys
from pathlib import Path

from processes import finish

from curvflow.engine.simd.bounds_checks import EXIT_STATUS

PROGRAM = Path(__file__).with_name("overstepping.py")


def test_the_first_index_out_of_range_is_caught_and_its_line_named(processes, tmp_path):
    env = {"CURVFLOW_CHECK_BOUNDS": "4", "NUMBA_CACHE_DIR": str(tmp_path)}
    outcomes = json.loads(finish(processes.start(sys.executable, PROGRAM, env=env)))
    assert outcomes.pop("array") == "IndexError"
    assert len(outcomes) == 17
    assert {name for name, (status, _) in outcomes.items() if status != EXIT_STATUS} == set()
    lines = PROGRAM.read_text().splitlines()
    for name in ("read", "write"):
        line = lines.index(f"def {name}(own, i):") + 2
        message = f"{PROGRAM}:{line}: the index 16 is out of range for the length 16."
        assert outcomes[name][1] == message
    assert outcomes["unrolled"][1].startswith("unrolled code: the index 1 ")


def test_each_mode_has_a_cache_of_its_own(processes, tmp_path):
    program = "from curvflow.engine.simd import cache; print(cache._folders().to_write)"
    started = [
        processes.start(
            sys.executable,
            "-c",
            program,
            env={"CURVFLOW_CHECK_BOUNDS": mode, "NUMBA_CACHE_DIR": str(tmp_path)},
        )
        for mode in ("", "4", "8")
    ]
    assert len(set(map(finish, started))) == 3
