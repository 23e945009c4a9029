"""Folders that were copied over each other, or by way of other systems."""

import errno
import os
import re
import shlex
import shutil
from pathlib import Path

import duckdb
import polars
import pyarrow.parquet as pq
import pytest
from processes import finish, parts

from curvflow import sweeps
from curvflow.analysis.store.parts import take_inventory
from curvflow.engine import InputError

OURS = "graph=cycle graph.n=5 runs=40"
THEIRS = "graph=cycle graph.n=6 runs=10"


@pytest.fixture
def folder(sweep, tmp_path):
    return Path(shutil.copytree(sweep(OURS), tmp_path / "results/wedge"))


@pytest.fixture
def run(folder, client):
    return lambda text: sweeps.run(text.split(), output=folder, client=client, progress=False)


def test_one_folder_copied_over_another(folder, sweep, command, run):
    strays = parts(folder)
    shutil.copytree(sweep(THEIRS), folder, dirs_exist_ok=True)
    finding = f"{strays[0]} belongs to another sweep"
    _, report, _ = command("status", folder)
    assert finding in report and ": 10 runs of 1 point" in report and "Complete" not in report
    status, _, notes = command("table", folder)
    assert status == 2 and finding in notes
    before = parts(folder)
    with pytest.raises(InputError, match=re.escape(finding)):
        run(f"{THEIRS} runs=20")
    assert parts(folder) == before
    with (folder / "_parts.jsonl").open("ab") as journal:  # a stored journal may list strays
        journal.write((sweep(OURS) / "_parts.jsonl").read_bytes())
    for stray in strays:
        stray.unlink()
    assert "Complete" in command("status", folder)[1] and command("table", folder)[0] == 0


def test_asking_for_a_strays_points_takes_it_in(folder, sweep, command, run):
    shutil.copytree(sweep(THEIRS), folder, dirs_exist_ok=True)
    before = parts(folder)
    assert run(OURS)["count"].sum() == 40 and parts(folder) == before
    assert ": 50 runs of 2 points" in command("status", folder)[1]


def test_a_foreign_parquet_file(folder, command, run):
    polars.DataFrame({"x": [1]}).write_parquet(folder / "values.parquet")
    finding = "values.parquet is not part of the sweep"
    assert finding in command("status", folder)[1] and finding in command("table", folder)[2]
    with pytest.raises(InputError, match=finding):
        run(OURS)
    assert (folder / "values.parquet").exists()


@pytest.mark.parametrize("name", ["{} (1).parquet", "part-000009-00.parquet", "Thumbs.db"])
def test_what_would_mislead_other_readers_is_named(folder, command, run, name):
    extra = shutil.copy(parts(folder)[0], folder / name.format(parts(folder)[0].stem))
    _, report, _ = command("status", folder)
    assert str(extra) in report and ": 40 runs" in report
    status, _, notes = command("table", folder)
    assert status == 0 and str(extra) in notes
    assert run(OURS)["count"].sum() == 40


def test_status_finds_damage_inside_a_part(folder, command):
    part = parts(folder)[0]
    part.write_bytes(b"PAR1" + bytes(200) + part.read_bytes()[204:])
    status, report, _ = command("status", folder)
    assert status == 1 and f"{part} is damaged" in report and "Complete" not in report
    assert f"{part} is damaged" in command("table", folder)[2]
    report = command("status", folder, "--quick")[1]
    assert "not verified" in report and "Complete" not in report


def test_no_changed_bit_gives_other_rows_unseen(folder):
    """Checksums cover a page's data, but not its header."""
    [path] = parts(folder)
    whole = path.read_bytes()
    stored = pq.read_table(path).to_pydict()
    columns = pq.read_metadata(path).row_group(0).to_dict()["columns"]
    starts = [each[f"{page}_page_offset"] for each in columns for page in ("dictionary", "data")]
    [part] = take_inventory(folder).parts
    seen = 0
    for at in (start + offset for start in filter(None, starts) for offset in range(24)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 2 ** (at % 3 + 1)]) + whole[at + 1 :])
        if part.damage():
            seen += 1
        else:
            assert pq.read_table(path).to_pydict() == stored, at
    assert seen > 100


def test_a_first_merge_that_was_killed_can_be_finished(folder, command, processes):
    killed = "import os, curvflow.analysis.store.parts as p\n"
    killed += "p._checked_rows = lambda *_, **__: os._exit(9)"
    finish(processes.altered_curvflow(killed, "merge", folder, "-o", "out"), 9)
    status, report, _ = command("status", "out")
    assert status == 0 and "Complete" not in report
    assert command(*shlex.split(report.splitlines()[-1])[1:])[0] == 0
    assert "Complete" in command("status", "out")[1]


def test_a_merge_ends_with_130_when_it_is_told_to_stop(folder, processes):
    told = "import os, time, curvflow.analysis.store.parts as p\n"
    told += "p._checked_rows = lambda *_, **__: (os.kill(os.getpid(), 15), time.sleep(1))"
    finish(processes.altered_curvflow(told, "merge", folder, "-o", "out"), 130)


def test_a_full_disk_is_no_bad_input(folder, command, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    status, _, notes = command("merge", folder, "-o", "out")
    assert status == 1 and "No space" in notes


def test_the_manuals_patterns_skip_a_macs_files(folder, command):
    for path in list(folder.iterdir()):
        path.with_name(f"._{path.name}").write_text("attributes")
    manual = (Path(__file__).parents[3] / "docs/storage.md").read_text("utf-8")
    for_polars, for_duckdb = re.findall(r"results/wedge/[^\"']+", manual)
    assert polars.read_parquet(for_polars).height == 40
    assert duckdb.sql(f"select count(*) from '{for_duckdb}'").fetchall() == [(40,)]
    assert "Complete" in command("status", folder)[1]
