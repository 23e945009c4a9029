"""Merging other folders into one, or the shards of a submitted sweep into its folder."""

import logging
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...engine.errors import InputError, one_or_many, user_path
from . import parts
from .copies import choose_copies, copy_chosen, with_progress
from .garbage_collection import gc_paused
from .heartbeat import PREFIX, Busy
from .manifest import MANIFEST, Manifest, Request, tag_of
from .merge_note import noting_merge
from .records import describe_renamed, pool_records
from .safe_writing import LOCK, locked, remove
from .shards import SHARDS, describe_shards, shard_folders, sharded_commands
from .spans import Coverage
from .sweep import Folder, Folders, Points, Sweep, as_paths
from .where import Where, require_each_value, spell
from .writer import Writer, writing

log = logging.getLogger("curvflow")


def merge(dirs: Folders, output: Folder, *, points: Points = None, where: Where = None) -> Path:
    """Copy the runs of shards or other sweeps into one ordinary folder, each run once.

    Of two copies of a run, the fuller is kept: the one with limits or a final state. The sources
    stay as they are. If it is stopped, the same call goes on from there.
    [Stored results](storage.md#merging-folders) has the details.

    Args:
        dirs: Sweeps' folders, of any seeds and format versions. They may overlap.
        output: A new folder, or a sweep that is added to.
        points: Only these points, by id or its first characters.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.

    Returns:
        The output folder.

    Raises:
        InputError: A folder is no sweep or is damaged, or two rows for one run differ by more
            than rounding explains. No row has been written.
        OSError: The disk is full. What is stored is intact.

    Examples:
        >>> from curvflow import analysis, sweeps
        >>> _ = sweeps.run("sweep=wedge", runs=100, seed=1, output="more", progress=False)
        >>> len(analysis.load(analysis.merge(["results/wedge", "more"], "both")))
        2100
    """
    folder = user_path(output)
    wanted = Manifest()
    found = list[parts.Part]()
    sources = {path.resolve(): path for path in as_paths([dirs])}
    points = None if points is None else list(one_or_many(points))
    is_selection = points is not None or bool(where)
    renamed = set[str]()
    if is_selection and folder.resolve() in sources:
        raise InputError(f"A merge takes no runs out of {folder}. Give a new output.")
    for source in sources.values():
        sweep = Sweep.of({source: Manifest.read(source)})  # one at a time: a census's is large
        if source.resolve() != folder.resolve():
            renamed |= _add_manifest(wanted, sweep.manifests[source])
            found += sweep.parts
        del sweep
    if is_selection:
        every = Sweep({}, wanted.points, [])
        wanted = _selected(wanted, every.select(points, where))
        require_each_value(every.parameters, where)  # a misspelt one would leave a point behind
    flags = [f"--point={name}" for name in points or ()]
    for key, value in (where or {}).items():
        flags += [f"--where={key}={spell(each)}" for each in one_or_many(value)]
    with writing(folder) as writer, noting_merge(folder, sources, flags) as note:
        writer.require_tidy(writer.manifest.points | wanted.points)
        if merge_shards(writer):
            log.warning("Jobs are writing to %s. Their runs are not counted here.", folder)
        chosen = choose_copies(writer.parts, found, wanted.points)
        note.has_begun = True
        # First, so that the folder says what it lacks if the merge is cut short.
        renamed |= _add_manifest(writer.manifest, wanted)
        writer.manifest.write(folder)
        parts.upgrade(writer.parts)
        copy_chosen(chosen, writer.parts, writer)
        _conclude(writer, renamed & wanted.points.keys())
    return folder


def merge_shards(writer: Writer) -> list[str]:
    """Move in the parts of a submitted sweep's shards. Gives those that a job is writing to.

    Their locks decide, since Slurm does not show every job to everyone.
    """
    live = []
    for shard in with_progress("Merging", shard_folders(writer.folder), "shards"):
        if shard.is_symlink() or shard.parent.is_symlink():  # what it leads to would be deleted
            raise InputError(f"{shard} is a link, or lies in one. Move it out of the folder.")
        try:
            with locked(shard):
                _move_parts(shard, writer)
        except Busy:
            live.append(shard.name)
            continue
        with suppress(OSError):  # a job has taken it meanwhile
            (shard / LOCK).unlink()
            shard.rmdir()
    with suppress(OSError):
        (writer.folder / SHARDS).rmdir()
    return live


def _move_parts(shard: Path, writer: Writer) -> None:
    """Move a locked shard's runs into the writer's folder, and empty the shard's folder."""
    # A part that can't be opened raises here, and so is not deleted. Truncated ones are.
    found = parts.take_inventory(shard).parts
    (shard / parts.JOURNAL).unlink(missing_ok=True)  # or a job would take moved parts for lost
    for part in found:
        is_taken = os.path.exists(writer.folder / part.path.name)
        if part.damage():
            log.warning("%s is damaged, and is set aside. Its runs are now missing.", part.path)
            part.path.replace(writer.folder / f"_{part.path.stem}.damaged")
        elif is_taken or any(map(writer.coverage.overlap, part.spans)):
            own = Coverage(part.spans)
            stored = [each for each in writer.parts if any(map(own.overlap, each.spans))]
            points = {span.point for span in part.spans}
            copy_chosen(choose_copies(stored, [part], points), stored, writer)
        else:
            writer.adopt(part)
    # The manifest goes last, since a job would refuse a folder that has other files without it.
    for name in sorted(os.listdir(shard), key=lambda name: name == MANIFEST):
        if name != LOCK and not name.startswith(PREFIX):
            remove(shard / name)


def merge_idle_shards(folder: Path) -> list[str]:
    """Lock a folder, if it has shards, and merge them. Gives those that a job is writing to."""
    if not os.path.exists(folder / SHARDS):
        return []
    with writing(folder) as writer:
        return merge_shards(writer)


@gc_paused()
def _add_manifest(manifest: Manifest, other: Manifest) -> set[str]:
    """Add another manifest's points, versions and requests.

    Gives the points whose vertices the two name differently.
    """
    renamed = pool_records(manifest.points, other.points)
    for versions in other.versions:
        manifest.note_versions(versions)
    # Which runs a shard has depends on all of its command's requests, so they stay together.
    commands = dict[object, list[Request]]()
    for requests in sharded_commands(manifest.requests) + sharded_commands(other.requests):
        assert requests[0].shard
        count = requests[0].shard[1]
        kinds = frozenset(map(_kind, requests))
        whole = [replace(request, shard=(None, count)) for request in requests]
        commands.setdefault((kinds, requests[0].runs, count), whole)
    plain = [each for each in (*manifest.requests, *other.requests) if not each.shard]
    manifest.requests = _longest(plain) + [each for own in commands.values() for each in own]
    return renamed


def _kind(request: Request) -> object:
    """What requests have in common if the one with the most runs can stand for them all."""
    cap = request.precision and request.runs
    return request.seed, frozenset(request.points), request.with_limits, request.precision, cap


def _longest(requests: list[Request]) -> list[Request]:
    """The request with the most runs of each kind, which learns where the others stopped."""
    kept = dict[object, Request]()
    for request in requests:
        kind = _kind(request)
        first = kept.get(kind, request)
        longest = max(first, request, key=lambda each: each.runs)
        kept[kind] = replace(longest, stopped_at=request.stopped_at | first.stopped_at)
    return list(kept.values())


def _selected(manifest: Manifest, selection: Sweep) -> Manifest:
    """The manifest cut down to the selection's points.

    A command that asked for other points too is continued by its tag, without them.
    """
    points = selection.points
    requests = []
    # Fewer points would be dealt out otherwise, so such a command's shards can't be named.
    for command in sharded_commands(manifest.requests):
        if any(key not in points for request in command for key in request.points):
            for request in command:
                request.shard = None
    for request in manifest.requests:
        own = [key for key in request.points if key in points]
        if own:
            requests.append(request if own == request.points else _narrowed(request, own))
    return Manifest(points, requests, manifest.versions)


def _narrowed(request: Request, points: list[str]) -> Request:
    """A request for only these of its points, whose command names them by their tag."""
    tag = tag_of(points)
    again = [f"resume={tag}", f"seed={request.seed}", f"runs={request.runs}"]
    if request.precision:
        again.append(f"precision={request.precision}")
    if not request.with_limits:
        again.append("store.limits=false")
    again += [each for each in request.resuming or request.arguments if each.startswith("settle=")]
    chosen = set(points)
    stopped = {key: runs for key, runs in request.stopped_at.items() if key in chosen}
    return replace(
        request, arguments=again, points=points, stopped_at=stopped, tag=tag, resuming=None,
        submitted=None,
    )  # fmt: skip


def _conclude(writer: Writer, renamed: set[str]) -> None:
    """Make finished sharded commands ordinary ones, and say what the folder has and lacks."""
    manifest = writer.manifest
    missing = Coverage()
    for request in manifest.requests:
        for span in request.spans():
            for gap in writer.coverage.gaps(span):
                missing.add(gap)
    if any(request.shard for request in manifest.requests):
        unfinished = [
            request
            for requests in sharded_commands(manifest.requests)
            if any(missing.overlap(span) for each in requests for span in each.spans())
            for request in requests
        ]
        others = [replace(each, shard=None) for each in manifest.requests if each not in unfinished]
        manifest.requests = _longest(others) + unfinished
        manifest.write(writer.folder)
    if renamed:
        log.warning("%s", describe_renamed(renamed))
    log.info("%s has %s runs.", writer.folder, f"{writer.coverage.size:,}")
    if missing.size:
        note = f"It is partial: {missing.size:,} runs are missing."
        lines, _ = describe_shards(manifest, writer.coverage)
        log.warning("%s", " ".join([note, *lines]))
