"""What a folder holds, what it lacks, and how to go on."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ...engine.errors import FlowError, counted
from ..all_cores import on_all_cores
from ..batches import ProgressCallback
from ..output.render import printable
from ..store.copies import with_progress
from ..store.manifest import MANIFEST, Manifest
from ..store.merge_note import describe_merges
from ..store.parts import Part
from ..store.safe_writing import is_locked
from ..store.shards import describe_shards, unmerged_parts
from ..store.spans import Coverage
from ..store.sweep import Sweep, inspect_folder
from ..store.systems import folder_command

_READERS = 2  # threads; few, since a login node is shared
_RUNNING = "Running: a curvflow command is writing to this folder now."

DescribeJobs = Callable[[Manifest, Coverage], list[str]]  # gives lines, from what is stored


class Status(NamedTuple):
    """What `curvflow status` says of a folder."""

    text: str
    is_damaged: bool = False  # the command then exits with status 1


def folder_status(
    folder: Path,
    describe_jobs: DescribeJobs | None = None,
    *,
    quick: bool = False,
    recompute: int | None = None,
    progress: ProgressCallback | None = None,
) -> Status:
    """Verify every row, unless `quick`, `recompute` runs of each point, and say what is left to do.

    What `describe_jobs` has to say of a submitted sweep takes the place of the usual advice.
    """
    is_running = is_locked(folder)
    merges = describe_merges(folder)
    if merges and not (folder / MANIFEST).exists():  # the first merge was still verifying
        lines = [f"{folder}: no runs yet.", *([_RUNNING] if is_running else merges)]
        return Status("\n".join(map(printable, lines)))
    manifest = Manifest.read(folder)
    unmerged = unmerged_parts(folder)  # first, since a merge may be moving them
    manifest, inventory = inspect_folder(folder, manifest)
    refusals = list(filter(None, [inventory.refusal()]))
    if not quick:
        refusals += _damage(inventory.parts + unmerged)
    coverage = inventory.coverage
    if unmerged:
        coverage = Coverage(span for part in inventory.parts + unmerged for span in part.spans)
    lines = [f"{folder}: {coverage.size:,} runs of {counted(len(manifest.points), 'point')}."]
    lines += [f"{problem}." for problem in inventory.problems()] + refusals + inventory.remarks()
    commands = []
    for request in manifest.requests:
        wanted = sum(request.stopped_at.get(point, request.runs) for point in request.points)
        missing = sum(gap.size for span in request.spans() for gap in coverage.gaps(span))
        at_most = "at most " if request.precision and missing else ""
        lines.append(
            f"  seed {request.seed}, {counted(len(request.points), 'point')}: "
            f"{wanted - missing:,} of {at_most}{wanted:,} runs done, {at_most}{missing:,} missing  "
            f"({' '.join(request.arguments)})"
        )
        if missing and not request.shard:
            commands.append(request.command(folder))
    of_shards, own_shards = describe_shards(manifest, coverage)
    lines += of_shards
    commands += [request.command(folder) for request in own_shards]
    if inventory.problems() and not commands and not of_shards:
        commands = [request.command(folder) for request in manifest.requests[-1:]]
    without_final_states = sum(
        span.size
        for part in inventory.parts
        for span in part.spans
        if span.point not in part.with_final_states
    )
    if without_final_states:
        advice = folder_command("settle", folder)
        lines.append(
            f"{without_final_states:,} runs have no final state yet. This adds them: {advice}"
        )
    if recompute and not (refusals or inventory.problems()):
        from .recomputing import compare_with_rows  # noqa: PLC0415 (it imports Numba)

        sweep = Sweep({folder: manifest}, manifest.points, inventory.parts + unmerged)
        try:
            lines.append(compare_with_rows(sweep, recompute, on_all_cores(progress)))
        except FlowError as error:
            refusals.append(str(error))
            lines.append(str(error))
    if jobs := describe_jobs and describe_jobs(manifest, coverage):
        lines += jobs if is_running else jobs + merges
    elif is_running:
        lines.append(_RUNNING)
    elif refusals:
        lines.append("Not usable until that is mended.")
    elif merges:
        lines += merges
    elif commands:
        lines += ["To continue:", *(f"  {command}" for command in dict.fromkeys(commands))]
    elif of_shards:
        lines.append("Once those have run, this joins them all: curvflow merge DIR… -o OUT")
    elif quick:
        advice = folder_command("status", folder)
        lines.append(f"No run is missing. The rows are not verified; this does that: {advice}")
    else:
        requests = (each for each in manifest.requests if not each.needs_function)
        own = [request.command(folder) for request in requests if request.resuming]
        line = "Complete. To extend it, run the same command with a larger runs or a new seed."
        lines.append(f"{line} These need none of your files:" if own else line)
        lines += [f"  {command}" for command in dict.fromkeys(own)]
    return Status("\n".join(map(printable, lines)), bool(refusals or inventory.problems()))


def _damage(parts: list[Part]) -> list[str]:
    """What is wrong with these parts' rows."""
    pool = ThreadPoolExecutor(_READERS)
    try:
        verdicts = [pool.submit(part.damage) for part in parts]
        found = [verdict.result() for verdict in with_progress("Verifying", verdicts, "parts")]
    finally:
        pool.shutdown(cancel_futures=True)
    # A merge may have moved a part meanwhile, and it verifies what it moves.
    return [damage for part, damage in zip(parts, found) if damage and part.path.exists()]
