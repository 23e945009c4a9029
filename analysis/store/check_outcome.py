"""The outcome of `check`, kept beside the rows in _check/."""

import json
from pathlib import Path
from typing import Any

from ...engine.errors import InputError
from .safe_writing import write_atomically

CHECK_FOLDER = "_check"
_OUTCOME = "outcome.json"
COLUMNS = [
    *("conjecture", "tested", "candidates", "cleared", "undecided", "confirmed", "upper_bound"),
    *("statement", "note", "vacuous"),
]
# An outcome that lacks `vacuous` took such runs for evidence, so its bound is too low.
_UNCOUNTED = {"vacuous": None, "upper_bound": None}


def read_outcome(folder: Path) -> dict[str, dict[str, Any]]:
    """What `check` has found in a folder, by statement; empty if it has not been run.

    Each entry has COLUMNS, `rows` (how many the folder had), `open_runs` and `trials`. Those are
    the independent runs on which the bound rests. It is None in older outcomes, whose bounds are
    too low if points share their draws.
    """
    path = folder / CHECK_FOLDER / _OUTCOME
    try:
        stored = json.loads(path.read_bytes()) if path.exists() else []
        outcome = {}
        for entry in stored:
            if "vacuous" not in entry:
                entry = entry | _UNCOUNTED | {"note": entry.get("note")}  # format 1 has no notes
            known = {key: entry[key] for key in (*COLUMNS, "rows", "open_runs")}
            outcome[entry["conjecture"]] = known | {"trials": entry.get("trials")}
        return outcome
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({error!r}). Delete it and run curvflow check."
        ) from None


def write_outcome(folder: Path, outcome: dict[str, dict[str, Any]]) -> None:
    """Replace the folder's outcome by one of the form that `read_outcome` gives."""
    content = json.dumps(list(outcome.values()), indent=1).encode()
    write_atomically(folder / CHECK_FOLDER / _OUTCOME, content)
