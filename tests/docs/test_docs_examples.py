"""The manual's examples run as they are written, and print what it shows."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from examples import PAGES, ROOT, Example, has_examples, run_examples
from processes import install_copy


@pytest.mark.manual
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.stem)
def test_the_shown_output_is_printed(page, tmp_path):
    examples = list(run_examples(page, tmp_path))
    assert len(examples) >= page.read_text("utf-8").count("\n$ ") > 0
    for example in examples:
        assert example.is_true, f"{example.source} prints this; run make docs\n{example.printed}"
        for picture in re.findall(r"-o (\S+\.png)", example.source):
            assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("shown", "is_true"),
    [
        ("Flows: 9 runs in 10.5 s, 0.86 a second\nK5 7\nK3 2\n", True),
        ("...\nK5 7\n...\n", True),
        ("Flows: 8 runs in 0.1 s, 90 a second\n...\n", False),
        ("...\nK5 8\n...\n", False),
        ("...\nK5 7\n", False),
        ("", False),
    ],
)
def test_only_timings_and_marked_lines_may_differ(shown, is_true):
    printed = "Flows: 9 runs in 0.1 s, 90 a second\nK5 7\nK3 2\n"
    assert Example("", shown, printed, (0, 0)).is_true == is_true


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/starts/*.txt")), ids=lambda path: path.stem)
def test_the_counterexamples_end_as_the_findings_say(command, path):
    found = json.loads(command("flow", path, "--format", "json")[1])
    expected = ("settled", "K2,2,2") if path.stem == "octahedron" else ("cycling", "cycling")
    assert (found["fate"], found["final_label"]) == expected


@pytest.mark.slow  # a changed engine compiles anew
def test_the_contributors_examples_need_no_other_change(tmp_path):
    install_copy(tmp_path)
    blocks = re.findall(
        r"(?ms)`(\S+)`:\n\n```\w+\n(.*?)^```$", (ROOT / "docs/development.md").read_text()
    )
    assert len(blocks) == 7
    for name, block in blocks:
        with (tmp_path / "curvflow" / name).open("a") as file:
            file.write(block)
    for line in [
        "run graph=star graph.leaves=3,4 start=towards_hubs start.laziness=true runs=10 output=out",
        "measure out squared_rates -o values.parquet",
        "table out --by timeouts",
        "plot out --where graph.leaves=3 --kind mean_times -o times.png",
    ]:
        program = [Path(sys.executable).with_name("curvflow"), *line.split()]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        subprocess.run(program, cwd=tmp_path, env=environment, check=True)
    values = pd.read_parquet(tmp_path / "values.parquet")
    assert values["graph.leaves"].tolist() == [3] * 10 + [4] * 10
    assert values["squared_rates"].notna().all()
