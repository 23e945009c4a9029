"""Real kernels and real files. A new wrapper of a function knows as little as a new process."""

import os
import shutil
import subprocess
import sys
import time

import numba
import numpy as np
import pytest

from curvflow.engine.simd import cache
from curvflow.engine.simd.cache_note import CacheNote
from curvflow.engine.simd.compiling import c_function, kernel


def triple(x):
    return 3 * x


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_IN_INSTALLATION", tmp_path / "installed")
    monkeypatch.setattr(cache, "cache_note", CacheNote())
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    cache._folders.cache_clear()
    yield tmp_path / "cache"
    cache._folders.cache_clear()


def compilations():
    """Call a kernel with two signatures, and count those that were not in the cache."""
    compiled = kernel(triple)
    assert (compiled(2), compiled(0.5)) == (6, 1.5)
    return sum(compiled.stats.cache_misses.values())


def files(root):
    return sorted(root.glob("*/*"))


def flip_machine_code(data, other):
    start = max(map(data.find, (b"\x7fELF", b"\xcf\xfa\xed\xfe", b".text"))) + 100
    return data[:start] + bytes([data[start] ^ 1]) + data[start + 1 :]


DAMAGE = {
    "empty": lambda data, other: b"",
    "cut short": lambda data, other: data[: len(data) // 2],
    "zeros": lambda data, other: bytes(len(data)),
    "one bit of machine code": flip_machine_code,
    "swapped": lambda data, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_files_heal_with_one_note(root, caplog, damage):
    assert (compilations(), compilations(), caplog.messages) == (2, 0, [])
    contents = [path.read_bytes() for path in files(root)]
    for path, data, other in zip(files(root), contents, contents[::-1]):
        path.write_bytes(DAMAGE[damage](data, other))
    assert (compilations(), compilations()) == (2, 0)
    assert len(caplog.messages) == 1 and "damaged" in caplog.text


def test_a_c_function_heals(root):
    def call():
        compiled = c_function.__wrapped__(triple, numba.float64(numba.float64))
        return compiled.ctypes(2), compiled.cache_hits

    assert call() == (6, 0)
    files(root)[0].write_bytes(b"")
    assert [call(), call()] == [(6, 0), (6, 1)]


def test_a_folder_that_vanishes_and_one_that_turns_unusable(root, caplog):
    compilations()
    shutil.rmtree(root)
    assert (compilations(), compilations(), caplog.messages) == (2, 0, [])
    shutil.rmtree(root)
    root.touch()  # permissions would not stop root
    assert (compilations(), compilations()) == (2, 2)
    assert len(caplog.messages) == 1 and "NUMBA_CACHE_DIR" in caplog.text
    cache._folders.cache_clear()  # the next process goes on to the next folder
    assert (compilations(), compilations()) == (2, 0)


def test_a_quota_leaves_no_partial_file(root, caplog):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    cache.cache_note.is_worker = True  # nothing else may be written meanwhile, not even a note
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        count = compilations()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (count, files(root), caplog.messages) == (2, [], [])
    assert "too large" in cache.cache_note.unsent


def test_processes_that_compile_different_signatures_at_once(root, tmp_path, monkeypatch):
    (tmp_path / "raced.py").write_text("def triple(x):\n    return 3 * x\n")
    program = (
        "import sys, numpy, raced; from curvflow.engine.simd.compiling import kernel\n"
        "triple = kernel(raced.triple); triple.targetctx.refresh(); print(flush=True); input()\n"
        "for kind in sys.argv[1]: triple(numpy.dtype(kind).type(1))"
    )
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": tmp_path}
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(root))
    racers = [
        subprocess.Popen([sys.executable, "-c", program, k], **options) for k in ("dbf", "qbh")
    ]
    for racer in racers:
        racer.stdout.readline()
    for racer in racers:
        os.write(racer.stdin.fileno(), b"\n")
    for racer in racers:
        racer.communicate()
        assert racer.returncode == 0
    monkeypatch.syspath_prepend(tmp_path)
    compiled = kernel(__import__("raced").triple)
    assert [compiled(np.dtype(kind).type(5)) for kind in "dbfqh"] == [15] * 5
    assert sum(compiled.stats.cache_hits.values()) == 5


def test_old_versions_go_and_other_installations_stay(root):
    _, source, machine, ours = cache._folders().to_write.name.split("-")
    days_idle = {
        f"kernels-{'1' * 16}-{machine}-{ours}": 1,
        f"kernels-{'2' * 16}-{machine}-{ours}": 2,
        f"kernels-{source}-{'0' * 8}-{ours}": 9,  # another kind of node
        **{f"kernels-{digit * 16}-{machine}-{'0' * 8}": 9 for digit in "3456"},
        "kernels-of-the-user": 99,
    }
    stale = {
        f"kernels-{'7' * 16}-{machine}-{ours}": 3,
        f"kernels-{'8' * 16}-{machine}-{'0' * 8}": 31,
        f"kernels-{'9' * 16}-{machine}": 31,
    }
    for name, days in (days_idle | stale).items():
        (root / name / "content").mkdir(parents=True)
        os.utime(root / name, (time.time() - days * 86_400,) * 2)
    cache._folders.cache_clear()
    own = cache._folders().to_write
    assert {path.name for path in root.iterdir()} == {own.name, *days_idle}


def test_a_kernel_outside_the_digest_is_refused():
    def reader():
        pass

    reader.__module__ = "curvflow.engine.io.read"
    with pytest.raises(TypeError, match=r"miss edits of engine\.io\.read"):
        kernel(reader)


def test_nothing_is_kept_once_the_source_has_been_edited(root, monkeypatch):
    monkeypatch.setattr(cache, "_SOURCE", "0" * 16)
    assert (compilations(), files(root)) == (2, [])
