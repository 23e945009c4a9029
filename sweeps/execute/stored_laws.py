"""Before a folder is extended: do its generators still give the graphs that it holds?"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...analysis.store.manifest import MANIFEST, Manifest
from ...analysis.store.parts import take_inventory
from ...analysis.store.records import PointRecord
from ...analysis.store.spans import Span
from ...analysis.store.sweep import Sweep
from ...engine.errors import InputError
from ...engine.graphs.families import GeneratedGraph
from ...engine.point import Point
from ...engine.sampling.generators import generated_graph
from ..versions import versions

_RUNS_CHECKED = 16  # of each law


def require_same_laws(points: Mapping[str, PointRecord], folder: Path) -> None:
    if not (laws := _laws(points)) or not (folder / MANIFEST).is_file():
        return
    manifest = Manifest.read(folder)
    stored = _laws(manifest.points)
    for new in laws.keys() - stored.keys():
        if any(old.call == new.call for old in stored.keys() - laws.keys()):
            raise _changed(new, folder, manifest)
    parts = take_inventory(folder).parts
    for law in laws.keys() & stored.keys():
        own = {point.id: manifest.points[point.id] for point in stored[law]}
        if not _gives_stored_graphs(laws[law][0], Sweep({}, own, parts)):
            raise _changed(law, folder, manifest)


def _laws(records: Mapping[str, PointRecord]) -> dict[GeneratedGraph, list[Point]]:
    laws: dict[GeneratedGraph, list[Point]] = {}
    for record in records.values():
        if record.is_generated:
            assert isinstance(record.point.graph, GeneratedGraph)
            laws.setdefault(record.point.graph, []).append(record.point)
    return laws


def _gives_stored_graphs(point: Point, sweep: Sweep) -> bool:
    """The law's fingerprint is the same, but a change may touch only some of its graphs."""
    law = point.graph
    assert isinstance(law, GeneratedGraph)
    if not sweep.pieces or (law.kind == "function" and law.function is None):
        return True
    key, seed, start, stop = max((piece.span for piece in sweep.pieces), key=lambda s: s.size)
    job = sweep.job(Span(key, seed, start, min(stop, start + _RUNS_CHECKED)))
    assert job.graphs is not None
    try:
        drawn = [generated_graph(law, point.graph_digest, seed, run) for run in job.runs]
    except InputError:
        return False
    return all(np.array_equal(new.codes, old) for new, old in zip(drawn, job.graphs))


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
