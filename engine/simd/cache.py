"""Compiled kernels on disk. Whatever goes wrong here costs only the time to compile again.

Numba's own cache numbers a function's signatures in an index that processes rewrite without a lock,
and runs whatever machine code it finds. Here each signature has one file with a checksum. It is
written whole and then renamed, so there is nothing to lock. A damaged file is compiled again. An
installation keeps the kernels of its last three versions, and any unused for 30 days are removed.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba

from ..atomic_writing import write_and_rename
from ..source_digest import ENGINE, Source
from .bounds_checks import CHECKS_BOUNDS
from .cache_note import cache_note
from .internals import CompileResult, NullCache, serialize
from .lanes import CPU_FEATURES, CPU_NAME, LANES

_IN_INSTALLATION = Path(__file__).parent / "__pycache__"
_FOLDER = re.compile(r"kernels-(?P<source>\w{16})-\w{8}(-(?P<installation>\w{8}))?")
_CHECKSUM_BYTES = 32  # of the SHA-256 with which a file begins
_MOST_IDLE_SECONDS = 30 * 86_400
_OLD_VERSIONS_KEPT = 2  # a sweep that began before an upgrade may still be running
_ADVICE = "Results are the same. Free some space, or set NUMBA_CACHE_DIR to another folder."


def _kernel_source() -> tuple[set[str], str]:
    """The modules that kernels depend on, and their digest."""
    source = Source(ENGINE)
    modules = source.kernel_modules()
    return modules, source.digest(modules)


# A kernel holds its callees from other files, so an edit of any of them needs a new folder. The
# digest is taken on import, while the files are those that were imported.
_MODULES, _SOURCE = _kernel_source()


class _Folders(NamedTuple):
    """Where compiled kernels are looked for, in order, and where they can be kept, if anywhere."""

    to_read: list[Path]
    to_write: Path | None


class KernelCache(NullCache):
    """The cache of one function's compiled code, which takes the place of Numba's."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if function.__closure__:
            raise TypeError(f"{function.__name__} is a closure, whose values a cache would miss.")
        package, _, module = function.__module__.partition(".")
        if package == "curvflow" and module not in _MODULES:
            raise TypeError(f"The cache would miss edits of {module}. Kernels belong in engine/.")
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The kept code for this signature, or None if Numba has to compile it."""
        target_context.refresh()
        name = self._file_name(sig)
        problem = None
        for folder in _folders().to_read:
            try:
                parts = pickle.loads(_read_checked(folder / name))
                return CompileResult._rebuild(target_context, *parts)
            except FileNotFoundError:
                pass
            except Exception as error:
                if os.path.lexists(folder / name):  # else it is the folder that is closed to us
                    problem = f"The compiled code in {folder} cannot be used ({_cause(error)})"
        if problem:
            cache_note.report(f"{problem}, so it is compiled again.")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Keep the code that Numba has compiled for this signature. A failure is only reported."""
        if cres.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        now = Source(ENGINE)
        if now.digest(_MODULES & now.modules()) != _SOURCE:  # a late import may have been edited
            return
        if (folder := _folders().to_write) is None:
            cache_note.report(
                f"No folder can keep compiled code, so it is compiled each time. {_ADVICE}"
            )
            return
        try:
            _write_checked(folder / self._file_name(sig), serialize.dumps(cres._reduce()))
        except Exception as error:
            cache_note.report(
                f"Compiled code cannot be kept in {folder} ({_cause(error)}), so it is compiled "
                f"each time. {_ADVICE}"
            )

    def awaits(self, sig: Any) -> bool:
        """Whether this signature has yet to be compiled, and would then be kept."""
        name = self._file_name(sig)
        to_read, to_write = _folders()
        return to_write is not None and not any(os.path.exists(f / name) for f in to_read)

    def _file_name(self, sig: Any) -> str:
        function = self._function
        code = function.__code__
        types = (sig.return_type, *sig.args) if hasattr(sig, "args") else sig
        key = (function.__module__, code.co_firstlineno, code.co_code, *map(str, types))
        module = function.__module__.rpartition(".")[2]
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return f"{module}.{function.__name__}-{digest}.nbc"


def _checksum(path: Path, content: bytes) -> bytes:
    """A hash of a file's content and name, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(os.fsencode(f"{path.parent.name}/{path.name}") + content).digest()


def _read_checked(path: Path) -> bytes:
    """A file's content without its checksum. Raises ValueError if the two disagree."""
    data = path.read_bytes()
    content = data[_CHECKSUM_BYTES:]
    if data[:_CHECKSUM_BYTES] != _checksum(path, content):
        raise ValueError("it is damaged")
    return content


def _write_checked(path: Path, content: bytes) -> None:
    """Write the content after its checksum, which finds what a crash damages, so without a sync."""
    path.parent.mkdir(parents=True, exist_ok=True)  # it may have been removed meanwhile
    try:
        write_and_rename(path, _checksum(path, content) + content, sync=False)
    except PermissionError as refusal:
        # Windows won't replace a file in use. If that one is sound, it will do as well.
        try:
            _read_checked(path)
        except (OSError, ValueError):
            raise refusal from None


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


@cache
def _folders() -> _Folders:
    """The folders for this source, machine and installation.

    The first that takes a file is written to. Those before it may still be read.
    """
    compiler = (numba.__version__, llvmlite.__version__, sys.version, sys.platform)
    machine = _short_hash(CPU_NAME, CPU_FEATURES, LANES, CHECKS_BOUNDS, *compiler)
    installation = _short_hash(ENGINE)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [numba.config.CACHE_DIR, _IN_INSTALLATION]
    if os.path.isabs(user_cache):  # else there is no home
        roots.append(Path(user_cache) / "curvflow")
    folders = []
    refusal = None
    for root in filter(None, roots):
        folder = Path(os.path.abspath(root)) / f"kernels-{_SOURCE}-{machine}-{installation}"
        folders.append(folder)
        _remove_unused(folder, installation)  # first, since that may free the space
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
                trial.write(b"\0")  # a full disk still takes empty files
        except OSError as error:
            if root is roots[0]:
                refusal = f"Compiled code cannot be kept in {root} ({_cause(error)})"
            continue
        if refusal:
            cache_note.report(f"{refusal}, so it goes to {folder.parent}. {_ADVICE}")
        return _Folders(folders, folder)
    return _Folders(folders, None)


def _short_hash(*facts: object) -> str:
    return f"{zlib.crc32(ascii(facts).encode()):08x}"


def _remove_unused(own: Path, installation: str) -> None:
    """Remove the folders beside `own` that are long idle, or of this installation's old versions.

    A process that still uses one keeps the code that it has loaded, and compiles the rest.
    """
    with suppress(OSError):
        os.utime(own)  # a folder's time is that of its last use
    others = []
    with suppress(OSError):
        for folder in own.parent.iterdir():
            if folder != own and (name := _FOLDER.fullmatch(folder.name)):
                is_ours = name["installation"] == installation or own.parent == _IN_INSTALLATION
                others.append((folder.stat().st_mtime, folder, name["source"], is_ours))
    others.sort(reverse=True)  # the last used first
    our_sources = [source for _, _, source, is_ours in others if is_ours]
    versions = list(dict.fromkeys([_SOURCE, *our_sources]))
    kept = versions[: 1 + _OLD_VERSIONS_KEPT]
    for used, folder, source, is_ours in others:
        if time.time() - used > _MOST_IDLE_SECONDS or (is_ours and source not in kept):
            shutil.rmtree(folder, ignore_errors=True)
