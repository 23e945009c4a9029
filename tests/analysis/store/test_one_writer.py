"""A folder has one writer, also where each node has locks of its own."""

import os
import sys
import time

import pytest
from processes import finish, says

from curvflow.analysis.store import heartbeat, safe_writing
from curvflow.analysis.store.safe_writing import is_locked, locked, write_atomically
from curvflow.engine import InputError

WRITER = """
import pathlib, socket, sys, time
from curvflow.analysis.store import heartbeat, safe_writing
socket.gethostname = lambda host=socket.gethostname(): sys.argv[1] or host
heartbeat._BEAT_SECONDS = 0.05
out = pathlib.Path("out")
try:
    with safe_writing.locked(out):
        (out / ".curvflow-staging").mkdir()
        print("writing", flush=True)
        while not pathlib.Path("go").exists():
            time.sleep(0.02)
        safe_writing.write_atomically(out / "_late", b"")
except ValueError as error:
    sys.exit(str(error))
"""


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def writer_on(processes, out):
    """A function that starts a writer of `out` on a host, or on this one for "".

    It holds the folder until the file `go` appears, and then writes `_late`.
    """

    def start(host, *, shares_locks=False):
        writer = processes.start(sys.executable, "-c", WRITER, host)
        says(writer, "writing")
        if not shares_locks:
            (out / "_lock").unlink()  # the next one gets a lock of its own, as on another node
        return writer

    return start


@pytest.mark.parametrize("host", ["", "node7"])
def test_a_live_writer_keeps_its_work(writer_on, out, command, host):
    writer = writer_on(host)
    status, _, notes = command("run", "runs=5", "cluster=remote", "cluster.address=x", "output=out")
    assert status == 2 and "Another curvflow command" in notes and host in notes
    assert is_locked(out) and (out / ".curvflow-staging").exists()
    (out.parent / "go").touch()
    finish(writer)
    assert not is_locked(out)


def test_a_killed_writer_on_this_machine_is_not_waited_for(writer_on, out, monkeypatch, caplog):
    writer = writer_on("")
    writer.kill()
    writer.wait()
    monkeypatch.setattr(heartbeat, "_WATCH_SECONDS", 0)  # so that any waiting is announced
    assert not is_locked(out)
    with locked(out):
        safe_writing.clear_leftovers(out)
        assert len(list(out.glob(".*"))) == 1
    assert not caplog.text and not list(out.glob(".*"))


def test_a_silent_writer_is_replaced_and_stores_nothing_more(writer_on, out, monkeypatch):
    writer = writer_on("node7")
    writer.suspend()
    monkeypatch.setattr(heartbeat, "_SILENT_SECONDS", 0.3)
    monkeypatch.setattr(heartbeat, "_WATCH_SECONDS", 0.1)
    time.sleep(0.3)  # the signal takes a moment
    with locked(out):
        (out.parent / "go").touch()
        writer.resume()
        assert "another took it over" in finish(writer, 1)
        write_atomically(out / "_ours", b"")
    assert sorted(path.name for path in out.glob("_*")) == ["_lock", "_ours"]


def test_a_copy_of_a_folder_in_use_is_free(writer_on, out, monkeypatch):
    writer_on("")
    copy = out.with_name("copy")
    copy.mkdir()
    for path in out.glob(f"{heartbeat.PREFIX}*"):
        (copy / path.name).write_bytes(path.read_bytes())
        os.utime(copy / path.name, (0, 0))
    monkeypatch.setattr(heartbeat, "_WATCH_SECONDS", 0.1)
    with locked(copy):
        assert is_locked(out)


def test_a_silent_writer_stays_where_locks_reach_every_node(writer_on, out, monkeypatch):
    writer = writer_on("node7", shares_locks=True)
    writer.suspend()
    monkeypatch.setattr(heartbeat, "_SILENT_SECONDS", 0)
    monkeypatch.setattr(heartbeat, "_WATCH_SECONDS", 0)
    assert is_locked(out)
    with pytest.raises(InputError, match="Another curvflow"), locked(out):
        pass
    (out.parent / "go").touch()
    writer.resume()
    finish(writer)
    assert (out / "_late").exists()
