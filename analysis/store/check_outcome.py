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
_UNCOUNTED = {"vacuous": None, "upper_bound": None}


def read_outcome(folder: Path) -> dict[str, dict[str, Any]]:
    """For each checked statement: COLUMNS, `rows` (how many the folder had) and `open_runs`.

    `trials` are the independent runs on which the bound rests. It is None in older outcomes, whose
    bounds are too low if points share their draws.
    """
    path = folder / CHECK_FOLDER / _OUTCOME
    try:
        stored = json.loads(path.read_bytes()) if path.exists() else []
        # Format 1 has no notes. Bounds that counted vacuous runs as evidence are too low.
        entries = [
            entry if "vacuous" in entry else entry | _UNCOUNTED | {"note": entry.get("note")}
            for entry in stored
        ]
        wanted = [*COLUMNS, "rows", "open_runs"]
        return {
            entry["conjecture"]: {key: entry[key] for key in wanted}
            | {"trials": entry.get("trials")}
            for entry in entries
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({error!r}). Delete it and run curvflow check."
        ) from None


def write_outcome(folder: Path, outcome: dict[str, dict[str, Any]]) -> None:
    content = json.dumps(list(outcome.values()), indent=1).encode()
    write_atomically(folder / CHECK_FOLDER / _OUTCOME, content)
