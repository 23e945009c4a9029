"""`status`, for a folder with or without Slurm jobs."""

import os
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ...engine.bounds import MAX_RUNS
from ...engine.errors import require_integer, user_path
from .progress import stages

if TYPE_CHECKING:
    from ...analysis.tables.status import Status


def status(
    folder: str | os.PathLike[str],
    *,
    quick: bool = False,
    recompute: int | None = None,
    progress: bool = True,
) -> "Status":
    """Verify a folder, and say what it holds, what it lacks, and how to go on.

    Args:
        folder: A sweep's folder. It is not changed.
        quick: Whether only to count the runs, and test no row against its checksums.
        recompute: Also compute so many stored runs of each point again, from its first run to its
            last, and [compare them with their rows](storage.md#check-shared-results).
        progress: Whether to show the progress of that on standard error.

    Returns:
        A named pair of the `text` that the command prints, and `is_damaged`. That is true if a
        part is damaged or a recomputed run differs, and the command then exits with status 1.

    Raises:
        InputError: The folder is no sweep.

    Examples:
        >>> from curvflow import sweeps
        >>> found = sweeps.status("results/wedge", recompute=20, progress=False)
        >>> found.is_damaged, found.text.splitlines()[2]
        (False, 'Computed 20 runs again: none differs from its stored row.')
    """
    from ...analysis.tables.status import folder_status  # noqa: PLC0415 (it imports pandas)

    path = user_path(folder)
    if recompute is not None:
        recompute = require_integer("recompute", recompute, 1, MAX_RUNS)
    describe_jobs = None
    if (path / "_slurm").is_dir():
        from .job_status import job_describer  # noqa: PLC0415 (it imports Hydra)

        describe_jobs = job_describer(path)
    with ExitStack() as stack:
        show = stack.enter_context(stages()) if progress else None
        return folder_status(path, describe_jobs, quick=quick, recompute=recompute, progress=show)
