"""The commands with which a reader repeats a report's runs, given nothing but the folders."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from ..store.sweep import Sweep
from ..store.systems import shell_command

# The check computes about so many runs in all, but no more than the second number of any point.
_CHECKED_IN_ALL = 2000
_MOST_CHECKED = 100


class Recipe(NamedTuple):
    """How to repeat the runs of one folder."""

    name: str  # under which the commands look for it
    check: str  # compares some runs with their rows
    repeat: str  # computes all runs into a new folder
    origins: list[str]  # the settings that made it, which may name their author's files


def recipes(sweep: Sweep) -> list[Recipe]:
    """A recipe for each folder that has runs."""
    found = []
    for folder, name in _shared_names(list(sweep.manifests)).items():
        parts = [part for part in sweep.parts if folder in part.path.parents]
        if not parts:
            continue
        manifest = sweep.manifests[folder]
        runs = max(1, min(_MOST_CHECKED, _CHECKED_IN_ALL // len(manifest.points)))
        keys = [f"repeat={name}", f"output={name}-again"]
        if not any(part.with_final_states for part in parts):
            keys.append("settle=false")
        if not any(request.with_limits for request in manifest.requests):
            keys.append("store.limits=false")
        check = shell_command(["curvflow", "status", name, "--recompute", str(runs)])
        origins = [shell_command(each.arguments) for each in manifest.requests if each.arguments]
        repeat = shell_command(["curvflow", "run", *keys])
        found.append(Recipe(name, check, repeat, list(dict.fromkeys(origins))))
    return found


def _shared_names(folders: list[Path]) -> dict[Path, str]:
    """Each folder's own name, or if two have the same, as much of their paths as differs."""
    whole = [folder.resolve() for folder in folders]
    names = [path.name for path in whole]
    if len(set(names)) < len(set(whole)):
        common = os.path.commonpath([path.parent for path in whole])
        names = [path.relative_to(common).as_posix() for path in whole]
    # A name could otherwise be taken for null, a quoted text, a home or a flag.
    safe = [name if re.match(r"(?!null$)\w", name) else f"./{name}" for name in names]
    return dict(zip(folders, safe))
