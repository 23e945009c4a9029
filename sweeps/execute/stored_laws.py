"""Before a folder is extended: do its generators still give the graphs that it holds?"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ...analysis.batches import Map, RunBatch, Work, for_each_batch, map_here
from ...analysis.store.manifest import MANIFEST, Manifest
from ...analysis.store.parts import take_inventory
from ...analysis.store.records import PointRecord
from ...analysis.store.sweep import Sweep
from ...engine.errors import InputError
from ...engine.graphs.families import GeneratedGraph
from ...engine.point import Point
from ...engine.sampling.generators import generated_graphs
from ..versions import versions

_MOST_IN_A_TASK = 500  # graphs
_TASKS = 16  # at least, so that a slow generator has all workers


def require_same_laws(
    points: Mapping[str, PointRecord],
    folder: Path,
    map_for: Callable[[int], Map] = lambda _: map_here,
) -> None:
    """Refuse these points if their generators give other graphs than the folder holds.

    Every stored graph is drawn again, since a change may touch too few for a law's fingerprint.
    `map_for` is told the number of graphs, and says where to draw them.
    """
    laws = _laws(points)
    if not laws or not (folder / MANIFEST).is_file():
        return
    manifest = Manifest.read(folder)
    stored = _laws(manifest.points)
    for new in laws.keys() - stored.keys():
        if any(old.call == new.call for old in stored.keys() - laws.keys()):
            raise _changed(new, folder, manifest)
    has_other_networkx = bool(_other_networkx(manifest))
    in_doubt = {
        point.id: law
        for law in laws
        if law.function or (law.kind == "networkx" and has_other_networkx)
        for point in stored.get(law, [])
    }
    if not in_doubt:
        return
    sweep = Sweep({}, {key: manifest.points[key] for key in in_doubt}, take_inventory(folder).parts)

    def refuse(point: str | None) -> None:
        if point:
            raise _changed(in_doubt[point], folder, manifest)

    if sweep.runs:
        size = min(_MOST_IN_A_TASK, sweep.runs // _TASKS + 1)
        for_each_batch(
            sweep,
            partial(_changed_point, in_doubt),
            refuse,
            Work(map_for(sweep.runs)),
            needs_limits=False,
            runs_in_task=lambda _: size,
        )


def _laws(records: Mapping[str, PointRecord]) -> dict[GeneratedGraph, list[Point]]:
    """Each generator among these records, with the points that use it."""
    laws: dict[GeneratedGraph, list[Point]] = {}
    for record in records.values():
        if record.is_generated:
            assert isinstance(record.point.graph, GeneratedGraph)
            laws.setdefault(record.point.graph, []).append(record.point)
    return laws


def _changed_point(laws: dict[str, GeneratedGraph], batch: RunBatch) -> str | None:
    """The id of a point whose law no longer gives the graphs of these runs, if there is one."""
    for chunk in batch.chunks:
        assert chunk.graphs is not None
        law = laws[chunk.point.id]
        drawn = generated_graphs(law, chunk.point.graph_digest, chunk.seed, list(chunk.runs))
        if not all(np.array_equal(new.codes, old) for new, old in zip(drawn, chunk.graphs)):
            return chunk.point.id
    return None


def _other_networkx(manifest: Manifest) -> list[str]:
    """The versions of NetworkX that have written to the folder, but for the installed one."""
    now = versions()["networkx"]
    used = (each.get("networkx", now) for each in manifest.versions)
    return [version for version in used if version != now]


def _changed(law: GeneratedGraph, folder: Path, manifest: Manifest) -> InputError:
    """The error for a law that gives other graphs, with the likeliest cause."""
    now = versions()["networkx"]
    if earlier := _other_networkx(manifest):
        cause = f"They were drawn with NetworkX {earlier[0]}, and this is {now}. Install that"
    elif law.kind == "function":
        cause = f"The function {law.name} has changed. Restore it, give the new one another name"
    else:
        cause = f"NetworkX {now} has been changed. Install it again"
    return InputError(
        f"{law.call} no longer gives the graphs that {folder} holds. {cause}, or give a new output."
    )
