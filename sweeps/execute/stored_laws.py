"""Before a folder is extended: do its generators still give the graphs that it holds?"""

import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...analysis.store.manifest import MANIFEST, Manifest
from ...analysis.store.parts import take_inventory
from ...analysis.store.records import PointRecord
from ...analysis.store.sweep import Sweep
from ...engine.errors import InputError
from ...engine.graphs.families import GeneratedGraph
from ...engine.point import Point
from ...engine.sampling.generators import generated_graph
from ..versions import versions

# Stored graphs are drawn again until the time is up, but at least so many of each law.
_SECONDS, _LEAST_CHECKED, _MOST_CHECKED = 3, 16, 20_000


def require_same_laws(points: Mapping[str, PointRecord], folder: Path) -> None:
    if not (laws := _laws(points)) or not (folder / MANIFEST).is_file():
        return
    manifest = Manifest.read(folder)
    stored = _laws(manifest.points)
    for new in laws.keys() - stored.keys():
        if any(old.call == new.call for old in stored.keys() - laws.keys()):
            raise _changed(new, folder, manifest)
    parts = take_inventory(folder).parts
    for law in (known := laws.keys() & stored.keys()):
        own = {point.id: manifest.points[point.id] for point in stored[law]}
        if not _gives_stored_graphs(laws[law][0], Sweep({}, own, parts), _SECONDS / len(known)):
            raise _changed(law, folder, manifest)


def _laws(records: Mapping[str, PointRecord]) -> dict[GeneratedGraph, list[Point]]:
    laws: dict[GeneratedGraph, list[Point]] = {}
    for record in records.values():
        if record.is_generated:
            assert isinstance(record.point.graph, GeneratedGraph)
            laws.setdefault(record.point.graph, []).append(record.point)
    return laws


def _gives_stored_graphs(point: Point, sweep: Sweep, seconds: float) -> bool:
    """The law's fingerprint is the same, but a change may touch only some of its graphs."""
    law = point.graph
    assert isinstance(law, GeneratedGraph)
    if law.kind == "function" and law.function is None:
        return True
    deadline, checked = time.monotonic() + seconds, 0
    for piece in sweep.first_runs(_MOST_CHECKED).pieces:
        job = sweep.job(piece.span)
        assert job.graphs is not None
        for run, stored in zip(job.runs, job.graphs):
            if (checked := checked + 1) > _LEAST_CHECKED and time.monotonic() > deadline:
                return True
            try:
                drawn = generated_graph(law, point.graph_digest, job.seed, run)
            except InputError:
                return False
            if not np.array_equal(drawn.codes, stored):
                return False
    return True


def _changed(law: GeneratedGraph, folder: Path, manifest: Manifest) -> InputError:
    now = versions()["networkx"]
    earlier = [v for each in manifest.versions if (v := each.get("networkx", now)) != now]
    if earlier:
        cause = f"They were drawn with NetworkX {earlier[0]}, and this is {now}. Install that"
    elif law.kind == "function":
        cause = f"The function {law.name} has changed. Restore it, give the new one another name"
    else:
        cause = f"NetworkX {now} has been changed. Install it again"
    return InputError(
        f"{law.call} no longer gives the graphs that {folder} holds. {cause}, or give a new output."
    )
