"""What an edit costs. A digest that misses a module gives stale kernels, and so wrong numbers."""

import ast
import importlib.util
import sys
from pathlib import Path

import pytest
from processes import finish, install_copy, rows

from curvflow import __version__
from curvflow.analysis.store.manifest import Manifest
from curvflow.analysis.store.writer import writing
from curvflow.engine.source_digest import Source
from curvflow.sweeps.backends.slurm.jobs import Jobs
from curvflow.sweeps.backends.slurm.submission import Submission
from curvflow.sweeps.config.config_schema import ClusterConfig
from curvflow.sweeps.versions import make_same_rows, release, row_modules

ROOT = Path(__file__).parents[2]
FOLDERS = ("engine", "analysis", "sweeps")
SOURCE = Source(*(ROOT / name for name in FOLDERS))
DIGESTED = {"kernels": SOURCE.kernel_modules(), "rows": row_modules(SOURCE)}


def file_of(module):
    path = ROOT.joinpath(*module.split(".")[1:])
    return next(filter(Path.exists, [path / "__init__.py", path.with_suffix(".py")]), None)


def imported_files(path):
    """By Python's own parser and its rules for names, which the digests do not use."""
    package = ".".join(["curvflow", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (file_of(n.name) for n in node.names if n.name.startswith("curvflow."))
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            if origin.split(".")[0] == "curvflow":
                yield from (file_of(f"{origin}.{n.name}") or file_of(origin) for n in node.names)


@pytest.mark.parametrize("kind", DIGESTED)
def test_digested_code_imports_only_digested_code(kind):
    files = {file_of(f"curvflow.{module}") for module in DIGESTED[kind]}
    imported = {each for path in files for each in imported_files(path)} - {None}
    assert ROOT / "engine/simd/lanes.py" in imported
    assert not imported - files
    for path in files:
        assert not {"import_module", "__import__"} & {
            getattr(node, "id", None) or getattr(node, "attr", None)
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
        }, path


@pytest.mark.parametrize(
    ("kind", "spared"),
    [
        ("kernels", ("engine.io.", "engine.paper.", "engine.proof.", "analysis.", "sweeps.")),
        ("rows", ("engine.io.", "analysis.figures.", "analysis.tables.", "analysis.statistics.")),
    ],
)
def test_readers_captions_and_tables_are_left_out(kind, spared):
    assert all(map(SOURCE.modules, spared))
    assert not [module for module in DIGESTED[kind] if module.startswith(spared)]


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    return Source(folder)


def test_every_form_of_import_is_followed(tmp_path):
    source = written(
        tmp_path / "engine",
        {
            "top.py": "from . import a, b as c\nfrom .lazy import (  # (see)\n    name,\n)\n",
            "a.py": "def f():\n    from .deep.d import *\n",
            "b.py": "from .top import x\n",
            "c.py": "",
            "deep/d.py": "from ..e import y\n",
            "e.py": "",
            "lazy/__init__.py": "",
            "lazy/__init__.pyi": "from .f import name as name\n",
            "lazy/f.py": "",
        },
    )
    assert source.modules() - source.with_imports(["engine.top"]) == {"engine.c"}


def test_a_digest_ignores_line_ends_and_an_editors_files(tmp_path):
    def digest(name, files):
        source = written(tmp_path / name / "engine", files)
        return source.digest(source.modules())

    plain = digest("plain", {"a.py": "a\nb\n"})
    assert plain == digest("windows", {"a.py": "a\r\nb\r\n", ".#a.py": "a lock"})
    assert plain not in (digest("edited", {"a.py": "a\n"}), digest("moved", {"b.py": "a\nb\n"}))


def edit(path):
    with path.open("a") as file:
        file.write("EDITED = True\n")


def test_what_each_edit_changes(processes, tmp_path):
    def digests():
        program = "from curvflow.engine.simd import cache; print(cache._SOURCE)"
        env = {"PYTHONPATH": str(tmp_path / "site")}
        kernels = processes.start(sys.executable, "-c", program, env=env)
        return finish(kernels), finish(processes.curvflow("--version", env=env)).split()[1]

    copy = install_copy(tmp_path / "site")
    kernels, version = digests()
    assert version == release()
    for module, keeps_kernels, keeps_rows in [
        ("engine/io/formats/dot.py", True, True),
        ("analysis/store/schema.py", True, False),
        ("engine/flow/formula.py", False, False),
    ]:
        edit(copy / module)
        (kernels_before, version_before), (kernels, version) = (kernels, version), digests()
        assert version != version_before
        assert (kernels == kernels_before) == keeps_kernels
        assert make_same_rows(version, version_before) == keeps_rows


@pytest.mark.guard
@pytest.mark.parametrize("other_rows", [False, True])
def test_a_queued_shard_stops_only_for_code_that_makes_rows(
    slurm, processes, sweep, tmp_path, other_rows
):
    out, of_rows = tmp_path / "out", release().partition("+")[2].partition(".")[0]
    then = f"{__version__}+{'0' * 8 if other_rows else of_rows}.{'0' * 8}"
    manifest = Manifest.read(sweep("runs=200"))
    with writing(out) as writer:
        writer.register(manifest.points, manifest.requests, {})
    cluster = ClusterConfig("slurm", jobs=1, cores=1, walltime="10:00")
    jobs = Jobs(cluster, f"submit-{'0' * 12}")
    submission = Submission(out, jobs, manifest.requests, True, cluster, then, "")
    submission.logs.mkdir()
    submission.write()
    program = (sys.executable, "-m", "curvflow.sweeps.execute.submitted_job")
    env = {"SLURM_ARRAY_JOB_ID": "41", "SLURM_ARRAY_TASK_ID": "0"}
    text = finish(processes.start(*program, jobs.name, out, "shard", env=env), int(other_rows))
    if other_rows:
        assert "Submit it again" in text
    else:
        assert rows(out / "_shards/0") == rows(sweep("runs=200"))
