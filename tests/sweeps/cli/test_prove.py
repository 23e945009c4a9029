import json
import subprocess
import sys
from pathlib import Path

import pytest

from curvflow import analysis

START = "0 0 0.3 0.7\n0.455 0.09 0.455 0\n0 0 1 0\n0.2 0.8 0 0\n"
FIELDS = ["verdict", "reason", "period", "multiplier_bound", "least_rate", "theorem"]


def run_without(modules, code):
    """In a process in which those modules can't be imported."""
    block = f"import sys; sys.modules.update(dict.fromkeys({modules}))"
    front = "from curvflow.sweeps.cli.main import main"
    program = [sys.executable, "-c", f"{block}; {front}; {code}"]
    return subprocess.run(program, capture_output=True, text=True)


def test_a_proof_is_saved_and_verified_without_the_kernels(command):
    Path("start.txt").write_text(START)
    status, text, notes = command("prove", "start.txt", "-o", "proof.json")
    assert status == 0 and text.startswith("proved\n\nTheorem.") and "Verifying: 17 units" in notes
    words = " ".join(text.split())
    assert "two-sided edge {0,3} and the one-sided edges (0,2), (1,0), (1,2), (3,1)." in words
    assert "laziness p_00=0, p_11=9/100, p_22=1, p_33=0." in words

    verify = "sys.exit(main(['prove', '--verify', 'proof.json', '--format', 'json']))"
    checked = run_without(["numba", "scipy"], verify)
    found, certificate = json.loads(checked.stdout), json.loads(Path("proof.json").read_text())
    assert checked.returncode == 0 and list(found) == FIELDS and found["theorem"] in text
    assert found["period"] == certificate["period"]
    assert all(f" {found[key]}" in words for key in ("multiplier_bound", "least_rate"))

    Path("proof.json").write_text(json.dumps(certificate | {"return_time": "16"}))
    status, text, _ = command("prove", "--verify", "proof.json", "--format", "json")
    assert (status, json.loads(text)["verdict"]) == (1, "not proved")


def test_no_proof_gives_status_1_a_reason_and_no_file(command):
    Path("triangle.txt").write_text("a b\nb c\nc a\n")
    status, text, notes = command("prove", "triangle.txt", "-o", "proof.json", "--format", "json")
    found = json.loads(text)
    assert status == 1 and list(found) == FIELDS and "converge" in found["reason"]
    assert "numbered from 0, are a, b, c" in notes and not Path("proof.json").exists()
    assert "does not show that there is no such orbit" in command("prove", "triangle.txt")[1]


def test_a_stored_run(command, sweep):
    Path("start.txt").write_text(START)
    path = Path("start.txt").absolute()
    folder = sweep(f"graph=file graph.path={path} start=file start.scale=0 runs=1")
    status, text, _ = command("prove", folder, 0, "--format", "json")
    found = json.loads(text)
    assert status == 0 and "p_11=9/100" in found["theorem"]
    assert float(found["period"][0]) == pytest.approx(analysis.show(folder, 0).period)
    assert command("prove", folder, 1)[0] == 2


@pytest.mark.parametrize(
    ("line", "content", "message"),
    [
        ("", "", "Give one of"),
        ("file --verify file", "", "Give one of"),
        ("--verify file -o proof.json", "", "--output does not go with --verify"),
        ("file --seed 1", START, "--seed does not go with a file"),
        (".", "", "Add the number of a run"),
        ("file -o proof.png", START, "ends in .json"),
        ("file", "F~~~w", "35 unknown rates, but the maximum"),
        ("file", "Bw\nBw", "--index"),
        ("--verify missing", "", "Cannot read missing"),
        ("--verify file", START, "Cannot read file as a certificate"),
        ("--verify file", '{"format": 1, "format": 1}', "twice"),
        ("--verify file", "[]", "keys must be exactly"),
        pytest.param("--verify file", "[" * 50_000, "Cannot read", id="deep"),
        pytest.param("--verify file", " " * 200_000, "more than 100,000 bytes", id="large"),
    ],
)
def test_bad_input_gets_one_line(command, line, content, message):
    Path("file").write_text(content)
    status, text, notes = command("prove", *line.split())
    assert (status, text) == (2, "") and message in notes and notes.count("\n") == 1


def test_without_the_extra_it_says_how_to_install_it():
    code = "from curvflow.engine import *; sys.exit(main(['prove', 'start.txt']))"
    found = run_without(["flint"], code)
    assert found.returncode == 2 and found.stderr.count("\n") == 1 and "[prove]" in found.stderr
