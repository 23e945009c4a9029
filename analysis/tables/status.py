"""What a folder holds, what it lacks, and how to go on."""

from collections.abc import Callable
from pathlib import Path

from ..store.garbage_collection import gc_paused
from ..store.manifest import Manifest
from ..store.merge_note import describe_merges
from ..store.safe_writing import is_locked
from ..store.shards import describe_shards, unmerged_parts
from ..store.spans import Coverage
from ..store.sweep import damaged_pages, inspect_folder
from ..store.systems import folder_command
from ..typesetting import counted
from .render import printable


@gc_paused()
def describe_status(
    folder: Path, describe_jobs: Callable[[Manifest, Coverage], list[str]] = lambda *_: []
) -> str:
    """What `describe_jobs` has to say of a submitted sweep takes the place of the usual advice."""
    manifest, is_running = Manifest.read(folder), is_locked(folder)
    unmerged = unmerged_parts(folder)  # first, since a merge may be moving them
    manifest, inventory = inspect_folder(folder, manifest)
    refusals = [*filter(None, [inventory.refusal()]), *damaged_pages(inventory.parts)]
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
        commands += [request.command(folder)] if missing and not request.shard else []
    of_shards, own_shards = describe_shards(manifest, coverage)
    lines += of_shards
    commands += [request.command(folder) for request in own_shards]
    if inventory.problems() and not commands and not of_shards:
        commands = [request.command(folder) for request in manifest.requests[-1:]]
    unfollowed = sum(
        span.size
        for part in inventory.parts
        for span in part.spans
        if span.point not in part.followed
    )
    if unfollowed:
        advice = folder_command("settle", folder)
        lines.append(f"{unfollowed:,} runs have no final state yet. This adds them: {advice}")
    merges = [] if is_running else describe_merges(folder)
    if jobs := describe_jobs(manifest, coverage):
        lines += jobs + merges
    elif is_running:
        lines.append("Running: a curvflow command is writing to this folder now.")
    elif refusals:
        lines.append("Not usable until that is mended.")
    elif merges:
        lines += merges
    elif commands:
        lines += ["To continue:", *(f"  {command}" for command in dict.fromkeys(commands))]
    elif of_shards:
        lines.append("Once those have run, this joins them all: curvflow merge DIR… -o OUT")
    else:
        requests = (each for each in manifest.requests if not each.needs_function)
        own = [request.command(folder) for request in requests if request.resuming]
        line = "Complete. To extend it, run the same command with a larger runs or a new seed."
        lines.append(f"{line} These need none of your files:" if own else line)
        lines += [f"  {command}" for command in dict.fromkeys(own)]
    return "\n".join(map(printable, lines))
