import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from processes import parts, rows

from curvflow import analysis, sweeps
from curvflow.analysis.store import safe_writing
from curvflow.analysis.store.parts import Part, replace_part, take_inventory
from curvflow.analysis.store.schema import SCHEMA
from curvflow.engine import InputError

GRID = "graph=path graph.n=4,5 seed=0,1"
STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def whole(sweep):
    return sweep(f"{GRID} runs=20")


@pytest.fixture
def shards(sweep):
    return [sweep(f"{GRID} runs=20 shard={index}/3") for index in range(3)]


def contents(*folders):
    return {path: path.read_bytes() for folder in folders for path in folder.iterdir()}


def altered(folder, copy, column, change):
    """Run 7 of each point and seed is changed."""
    shutil.copytree(folder, copy)
    for part in take_inventory(copy).parts:
        table, field = part.read(SCHEMA.names), SCHEMA.field(column)
        pairs = zip(table["run"].to_pylist(), table[column].to_pylist())
        values = pa.array([change(v) if run == 7 else v for run, v in pairs], field.type)
        table = table.set_column(SCHEMA.names.index(column), field, values)
        replace_part(part, table, part.followed)
    return copy


def test_shards_merge_undecoded_into_the_whole_sweep(
    whole, shards, sweep, client, command, monkeypatch
):
    before = contents(*shards)
    with monkeypatch.context() as patch:
        patch.delattr(Part, "read")
        for _ in range(2):
            assert command("merge", *shards, "-o", "all")[0] == 0
    assert rows("all") == rows(whole) and contents(*shards) == before
    assert (Path("all") / "_manifest.json").read_text() == (whole / "_manifest.json").read_text()
    assert command("table", "all") == command("table", whole)
    sweeps.run(GRID.split(), runs=30, output="all", client=client, progress=False)
    assert rows("all") == rows(sweep(f"{GRID} runs=30"))


def test_what_is_partial_says_so(shards, command):
    status = command("status", shards[1])[1]
    assert "This is shard 1/3: 27 of its 27 runs done" in status and "Complete" not in status
    assert "Partial: 27 of 80 runs" in command("table", shards[1])[1]
    assert "Quick runs" not in command("table", shards[1])[1]  # a finished shard is a fair sample
    assert "is one finished shard" in command("table", shards[1])[2]
    assert "unfinished: 1." in command("merge", shards[0], shards[2], "-o", "some")[2]
    assert "Of 3 shards, these are missing or unfinished: 1." in command("status", "some")[1]
    assert "some is not finished" in command("table", "some")[2]
    assert "% Partial: 53 of 80" in command("table", "some", "--format", "latex")[1]
    assert "Partial" not in command("table", "some", shards[1])[1]
    command("merge", "some", shards[1], "-o", "some")
    assert "Complete" in command("status", "some")[1]


def test_a_shard_resumes_by_the_command_that_status_gives(shards, client, command):
    shutil.copytree(shards[2], "two")
    parts("two")[0].unlink()
    words = command("status", "two")[1].splitlines()[-1].split()
    assert "shard=2/3" in words
    sweeps.run(words[2:], client=client, progress=False)
    assert rows("two") == rows(shards[2])


def test_an_empty_shard(sweep, tmp_path):
    folders = [sweep(f"graph=path runs=1 shard={index}/2") for index in range(2)]
    assert [len(analysis.load(folder)) for folder in folders] == [1, 0]
    assert rows(analysis.merge(folders, tmp_path / "all")) == rows(sweep("graph=path runs=1"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("shard=3/3", "give i/N"),
        ("shard=1", "give i/N"),
        ("shard=0/2,1/2", "give i/N"),
        ("shard=0/2 precision=0.1", "precision needs all"),
    ],
)
def test_bad_shards(client, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        sweeps.run(settings.split(), output=tmp_path / "out", client=client)
    assert not (tmp_path / "out").exists()


def test_overlaps_count_once(whole, shards, sweep, tmp_path):
    longer = sweep(f"{GRID} runs=30")
    out = analysis.merge([shards[1], whole, longer, shards[0]], tmp_path / "out")
    assert rows(out) == rows(longer)


@pytest.mark.parametrize("lacking", ["settle=false", "store.limits=false"])
def test_the_fuller_copy_is_kept(whole, shards, sweep, tmp_path, lacking):
    poorer = sweep(f"{GRID} runs=20 {lacking}")
    assert rows(analysis.merge([poorer, *shards], tmp_path / "new")) == rows(whole)
    old = shutil.copytree(poorer, tmp_path / "old")
    analysis.merge(shards[0], old)  # for a part of the runs, which must not mislabel the rest
    assert analysis.table(old)["count"].sum() == 80
    assert set(analysis.table(old)["labels"]) == {"rule" if "settle" in lacking else "final"}
    assert rows(analysis.merge(shards, old)) == rows(whole)
    assert set(analysis.table(old)["labels"]) == {"final"}


def test_older_formats(whole, tmp_path):
    folders = [STORED / "format_1", STORED / "format_2", whole]
    before, expected = contents(*folders), analysis.load(folders)
    old = shutil.copytree(folders[0], tmp_path / "old")
    for out in (analysis.merge(folders, tmp_path / "new"), analysis.merge(folders, old)):
        assert json.loads((out / "_manifest.json").read_text())["format_version"] == 2
        assert len(rows(out)) == len(expected) and rows(out).column_names == SCHEMA.names
        assert analysis.table(out).equals(analysis.table(folders))
    assert contents(*folders) == before


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("label", lambda _: "K9"),
        ("convergence_time", lambda time: time + 0.3),
        ("convergence_time", lambda _: None),
        ("support", lambda support: support[1:]),
        ("limit", lambda rates: [rates[0] + 1e-6, *rates[1:]]),
        ("final_limit", lambda rates: [*rates[:-1], rates[-1] + 0.1]),
    ],
)
def test_different_rows_are_named(whole, shards, tmp_path, column, change):
    other = altered(whole, tmp_path / "other", column, change)
    with pytest.raises(
        InputError, match=rf"Run 7 of point \w+ \(seed \d\) .* its {column} .*other"
    ):
        analysis.merge([*shards, other], tmp_path / "out")
    assert not parts(tmp_path / "out")


def test_copies_differ_in_a_column_that_the_first_lacks(whole, shards, sweep, tmp_path):
    other = altered(whole, tmp_path / "other", "limit", lambda rates: [rate / 2 for rate in rates])
    bare = sweep(f"{GRID} runs=20 store.limits=false")
    with pytest.raises(InputError, match=r"Run 7 of .* its limit"):
        analysis.merge([bare, *shards, other], tmp_path / "out")


def test_rounding_is_no_difference(whole, tmp_path):
    other = altered(whole, tmp_path / "other", "limit", lambda rates: np.nextafter(rates, 2))
    assert rows(analysis.merge([whole, other], tmp_path / "out")) == rows(whole)


def test_a_full_disk(whole, shards, command, monkeypatch):
    publish, published = safe_writing.publish, []

    def until_full(hidden, path):
        if path.suffix == ".parquet" and published.append(path) is None and len(published) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        publish(hidden, path)

    with monkeypatch.context() as patch:
        patch.setattr(safe_writing, "publish", until_full)
        status, _, notes = command("merge", *shards, "-o", "out")
    assert status == 1 and "No space left" in notes
    assert "Partial" in command("table", "out")[1]
    assert rows(analysis.merge(shards, "out")) == rows(whole)


def test_a_damaged_source_is_refused(shards, command):
    shutil.copytree(shards[0], "cut")
    parts("cut")[0].write_bytes(b"PAR1")
    status, _, notes = command("merge", "cut", shards[1], "-o", "out")
    assert status == 2 and "damaged" in notes and "shard=0/3" in notes and not Path("out").exists()
