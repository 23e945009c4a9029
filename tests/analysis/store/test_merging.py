"""Merging shards and other folders, also where they overlap, differ or are damaged."""

import errno
import itertools
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from processes import parts, rows

from curvflow import analysis, sweeps
from curvflow.analysis.store import copies, safe_writing
from curvflow.analysis.store import parts as parts_module
from curvflow.analysis.store.parts import replace_part, take_inventory
from curvflow.analysis.store.schema import SCHEMA
from curvflow.engine import InputError

GRID = "graph=path graph.n=4,5 seed=0,1"
LIMITS = ["limit", "final_limit"]
STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def whole(sweep):
    return sweep(f"{GRID} runs=20")


@pytest.fixture
def shards(sweep):
    return [sweep(f"{GRID} runs=20 shard={index}/3") for index in range(3)]


def contents(*folders):
    """The bytes of each file in the folders, by its path."""
    return {path: path.read_bytes() for folder in folders for path in folder.iterdir()}


def altered(folder, copy, column, change):
    """A copy of the folder, in which one column of run 7 is changed for each point and seed."""
    shutil.copytree(folder, copy)
    for part in take_inventory(copy).parts:
        table = part.read(SCHEMA.names)
        field = SCHEMA.field(column)
        pairs = zip(table["run"].to_pylist(), table[column].to_pylist())
        values = pa.array([change(v) if run == 7 else v for run, v in pairs], field.type)
        table = table.set_column(SCHEMA.names.index(column), field, values)
        replace_part(part, table, part.with_final_states)
    return copy


def test_shards_merge_unchanged_into_the_whole_sweep(whole, shards, sweep, client, command):
    before = contents(*shards)
    for _ in range(2):
        assert command("merge", *shards, "-o", "all")[0] == 0
    assert {path.read_bytes() for path in parts("all")} <= set(before.values())
    assert rows("all") == rows(whole) and contents(*shards) == before
    assert (Path("all") / "_manifest.json").read_text() == (whole / "_manifest.json").read_text()
    assert command("table", "all") == command("table", whole)
    sweeps.run(GRID.split(), runs=30, output="all", client=client, progress=False)
    assert rows("all") == rows(sweep(f"{GRID} runs=30"))


def test_what_is_partial_says_so(shards, command):
    status = command("status", shards[1])[1]
    assert "This is shard 1/3: 27 of its 27 runs done" in status and "Complete" not in status
    assert "Partial: 27 of 80 runs" in command("table", shards[1])[1]
    assert "unfinished: 1." in command("merge", shards[0], shards[2], "-o", "some")[2]
    assert "Of 3 shards, these are missing or unfinished: 1." in command("status", "some")[1]
    assert "Partial: 53 of 80" in command("table", "some", "--format", "latex")[1]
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


def test_shards_that_are_listed_beside_the_requests(whole, shards, command):
    """Users have such folders of format 4, and tests/stored has none."""
    path = shutil.copytree(shards[1], Path("listed")) / "_manifest.json"
    status = command("status", "listed")
    manifest = json.loads(path.read_text())
    manifest["shards"] = [request.pop("shard") for request in manifest["requests"]]
    path.write_text(json.dumps(manifest))
    assert "This is shard 1/3" in status[1] and command("status", "listed") == status
    assert "unfinished: 2." in command("merge", shards[0], "-o", "listed")[2]
    assert rows(analysis.merge(shards[2], "listed")) == rows(whole)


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
    before = contents(*folders)
    expected = analysis.load(folders)
    old = shutil.copytree(folders[0], tmp_path / "old")
    for out in (analysis.merge(folders, tmp_path / "new"), analysis.merge(folders, old)):
        assert json.loads((out / "_manifest.json").read_text())["format_version"] == 4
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
    publish = safe_writing.publish
    published = []

    def until_full(hidden, path):
        if path.suffix == ".parquet":
            if published:
                raise OSError(errno.ENOSPC, "No space left on device")
            published.append(path)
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


def test_no_changed_byte_gets_into_a_merge(sweep, tmp_path):
    """A changed byte is refused, or alters nothing that a reader gets.

    The footer has no checksum.
    """
    original = sweep("graph=path graph.n=3 runs=3")
    source = shutil.copytree(original, tmp_path / "source")
    part = max(parts(source), key=lambda path: path.stat().st_size)
    content = part.read_bytes()
    refused = 0
    spans = content.index(b"curvflow.spans")
    places = [*range(0, len(content), 53), *range(spans + 14, spans + 52, 3)]
    places.append(content.index(b"ARROW:schema"))
    for place in places:
        part.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        out = tmp_path / str(place)
        try:
            analysis.merge(source, out)
        except InputError as error:
            assert part.name in str(error) and not parts(out)
            refused += 1
        else:
            assert analysis.load(out).equals(analysis.load(original)), place
    assert refused > len(places) / 4


def test_damage_in_the_output_is_refused_too(whole, shards, command):
    analysis.merge(shards[0], "out")
    part = parts("out")[0]
    part.write_bytes(b"PAR1" + bytes(200) + part.read_bytes()[204:])
    before = contents(Path("out"))
    status, _, notes = command("merge", shards[1], "-o", "out")
    assert status == 2 and f"{part} is damaged" in notes and contents(Path("out")) == before


@pytest.fixture
def small_steps(monkeypatch):
    """Make a merge treat tiny parts as it would large ones."""
    monkeypatch.setattr(copies, "_STEP_BYTES", 0)
    monkeypatch.setattr(copies, "_PART_BYTES", 3000)
    monkeypatch.setattr(parts_module, "_GROUP_BYTES", 1000)


def test_parts_do_not_grow_in_any_order(whole, shards, sweep, tmp_path, small_steps):
    """That is what bounds the memory."""
    light = shutil.copytree(sweep(f"{GRID} runs=20 store.limits=false"), tmp_path / "light")
    for part in take_inventory(light).parts:  # with several row groups
        replace_part(part, part.read(SCHEMA.names), part.with_final_states)
    originals = set(contents(*shards).values())
    for number, (first, *others) in enumerate(itertools.permutations([light, *shards[:2]])):
        out = analysis.merge(others, shutil.copytree(first, tmp_path / str(number)))
        assert rows(out).drop_columns(LIMITS) == rows(whole).drop_columns(LIMITS)
        assert rows(out)["limit"].null_count == len(rows(shards[2]))
        assert rows(analysis.merge(shards[2], out)) == rows(whole)
        assert {path.read_bytes() for path in parts(out)} <= originals


def test_a_merge_that_is_cut_short_loses_nothing_and_says_so(
    whole, shards, sweep, command, monkeypatch, small_steps
):
    light = sweep(f"{GRID} runs=20 store.limits=false")

    def interrupted(function, calls):
        def call(*arguments):
            if next(calls) == 0:
                raise KeyboardInterrupt
            return function(*arguments)

        return call

    for steps in itertools.count(1):
        out = shutil.copytree(light, f"out {steps}")
        calls = itertools.count(-steps)
        with monkeypatch.context() as patch:
            for name in ("publish", "remove"):
                patch.setattr(safe_writing, name, interrupted(getattr(safe_writing, name), calls))
            if command("merge", *shards, "-o", out)[0] == 0:
                break
        report = command("status", out)[1]
        assert "cut short" in report and "Complete" not in report and len(analysis.load(out)) == 80
        assert command(*shlex.split(report.splitlines()[-1])[1:])[0] == 0
        assert rows(out) == rows(whole) and "Complete" in command("status", out)[1]
    assert steps > 6


def test_a_folder_can_be_listed_while_a_merge_replaces_its_parts(
    whole, sweep, tmp_path, monkeypatch
):
    out = shutil.copytree(sweep(f"{GRID} runs=20 store.limits=false"), tmp_path / "out")
    opened = parts_module._opened

    def after_a_merge(path):
        monkeypatch.undo()
        analysis.merge(whole, out)
        return opened(path)

    monkeypatch.setattr(parts_module, "_opened", after_a_merge)
    inventory = take_inventory(out)
    assert inventory.coverage.size == 80 and not inventory.problems()


def test_the_missing_shards_are_those_of_their_own_command(shards, sweep, client, command):
    line = f"unfinished: 2. They are those of {GRID.replace('seed=0,1', 'runs=20 seed=0,1')}."
    earlier = sweep("graph=path graph.n=4,5 runs=30")
    for number, order in enumerate(itertools.permutations([earlier, *shards[:2]])):
        assert line in command("merge", *order, "-o", number)[2]
    assert line in command("status", "0")[1]
    sweeps.run("graph=path", "graph.n=4,5", runs=40, output="0", client=client, progress=False)
    assert line in command("status", "0")[1]
    command("merge", shards[2], "-o", "0")
    assert "Complete" in command("status", "0")[1]


def test_conflicting_names_give_way_to_numbers(sweep, client, command, tmp_path, caplog):
    folders = []
    for seed, names in enumerate(["abcde", "edcba"]):
        path = tmp_path / f"{names}.txt"
        path.write_text("".join(f"{x} {y}\n" for x, y in itertools.pairwise(names)))
        folders.append(sweep(f"graph=file graph.path={path} runs=10 seed={seed}"))
    assert "names" not in command("merge", folders[0], "-o", "out")[2]
    assert "{a, b, c}" in command("table", "out", "--by", "support")[1]
    assert "different names" in command("merge", folders[1], "-o", "out")[2]
    _, text, notes = command("table", *folders, "--by", "support")
    assert "{0, 1, 2}" in text and "different names" in notes
    assert "{0, 1, 2}" in command("table", "out", "--by", "support")[1]
    sweeps.run("graph=file", f"graph.path={path}", runs=5, output="out", client=client)
    assert "had other names" in caplog.text


def test_a_selection_leaves_the_other_points_behind(whole, shards, sweep, client, command):
    kept = sweep("graph=path graph.n=5 seed=0,1 runs=20")
    other = sweep("graph=cycle graph.n=4 runs=3")
    point = rows(kept)["point"][0].as_py()
    assert command("merge", *shards, other, "--where", "graph.n=5", "-o", "a")[0] == 0
    analysis.merge(whole, "b", points=point[:6])
    for out in "ab":
        report = command("status", out)[1]
        assert rows(out) == rows(kept) and "40 runs of 1 point" in report and "Complete" in report
    assert "shards" not in command("merge", shards[0], "--point", point, "-o", "c")[2]
    for line in command("status", "c")[1].splitlines()[-2:]:
        sweeps.run(line.split()[2:], client=client, progress=False)
    assert rows("c") == rows(kept)
    assert "graph.n=4,5" not in command("status", "c")[1]
    assert "has graph.n=6" in command("merge", whole, "--where", "graph.n=5,6", "-o", "d")[2]
    assert "new output" in command("merge", "a", "--point", point, "-o", "a")[2]
    assert not Path("d").exists()


def test_overlapping_parts_get_final_states_and_a_merge_takes_them_out(sweep, client, command):
    shutil.copytree(sweep(f"{GRID} runs=30 settle=false"), "out")
    for part in parts(sweep(f"{GRID} runs=20 settle=false shard=1/3")):
        shutil.copy(part, Path("out") / part.name.replace("part-0", "part-00"))
    stored = len(rows("out"))
    sweeps.settle("out", client=client, progress=False)
    assert len(rows("out")) == stored > 120 and rows("out")["fate"].null_count == 0
    [remark] = (line for line in command("status", "out")[1].splitlines() if "repeats" in line)
    assert command(*remark.partition(": curvflow ")[2].split())[0] == 0
    assert rows("out") == rows(sweep(f"{GRID} runs=30"))
