"""_merging.json: the merges into a folder that have begun and not ended.

The runs alone can't tell, since a merge may only be adding limits or final states to them.
"""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...engine.errors import InputError
from .safe_writing import write_atomically
from .systems import shell_command

MERGING = "_merging.json"

_Entry = tuple[str, ...]  # a source, and the flags that select from it


@dataclass
class MergeNote:
    """What a running merge tells `noting_merge`."""

    has_begun: bool = False  # to change the folder


@contextmanager
def noting_merge(folder: Path, sources: Iterable[Path], flags: list[str]) -> Iterator[MergeNote]:
    """Keep a note of this merge in the folder until it has ended.

    If it is refused before it has changed the folder, the notes are put back as they were.
    """
    before = _read(folder)
    own = {(str(path), *flags) for path in sources}
    note = MergeNote()
    _write(folder, before | own)
    try:
        yield note
    except InputError:
        if not note.has_begun:
            _write(folder, before)
        raise
    # A whole source also stands for any selection from it.
    _write(folder, {entry for entry in before if entry not in own and entry[:1] not in own})


def describe_merges(folder: Path) -> list[str]:
    """The lines in which `status` says how to finish the merges that were cut short, if any."""
    sources = defaultdict(list)
    for source, *flags in sorted(_read(folder)):
        sources[tuple(flags)].append(source)
    commands = [
        f"  {shell_command(['curvflow', 'merge', *paths, *flags, f'--output={folder}'])}"
        for flags, paths in sources.items()
    ]
    news = (
        "A merge was cut short, so runs, limits or final states may be missing. Keep its sources, "
        f"and finish it (or delete {folder / MERGING} to do without):"
    )
    return [news, *commands] if commands else []


def _read(folder: Path) -> set[_Entry]:
    path = folder / MERGING
    try:
        stored = json.loads(path.read_bytes()) if os.path.exists(path) else []
        return {(str(source), *map(str, flags)) for source, *flags in stored}
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"Cannot use {path} ({error!r}). Delete it, and merge again.") from None


def _write(folder: Path, entries: set[_Entry]) -> None:
    if entries:
        write_atomically(folder / MERGING, json.dumps(sorted(entries)).encode())
    else:
        (folder / MERGING).unlink(missing_ok=True)
