"""Shards: which runs each has, which are unfinished, and the parts that submitted ones have made.

A run's cost grows steeply and unevenly with its graph, so nothing here estimates it. Each shard
gets an equal part of every point. Only where that would make too many small spans, as in a census,
does a point go to fewer shards, or whole to one.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import pyarrow as pa

from ...engine.errors import InputError
from ...engine.graphs import graph6
from .manifest import Manifest, Request
from .parts import Part, take_inventory
from .records import PointRecord
from .spans import Coverage, Span

SHARDS = "_shards"  # in a submitted sweep, a folder for each shard until it is merged
# So many points of one size even out their costs. Shards that were run with another figure, or
# dealt out in another order, would not fit together.
_ENOUGH_POINTS = 1000


class Shards:
    """One command's runs from the number `first` on, dealt out to `count` shards."""

    def __init__(
        self,
        requests: Sequence[Request],
        points: Mapping[str, PointRecord],
        count: int,
        first: int = 0,
    ) -> None:
        self.count = count
        self._first = first
        self._runs = requests[0].runs - first
        # Sorted, so that the order of a command's arguments does not matter.
        keys = sorted(
            ((*_size(points[point]), point, r.seed) for r in requests for point in r.points),
            reverse=True,
        )
        # For each number of vertices, from the highest down, the pairs of a point and a seed.
        self._by_order = [[key[2:] for key in same] for _, same in groupby(keys, lambda k: k[0])]
        self._divisors = [k for k in range(1, count + 1) if count % k == 0]

    def spans(self, index: int) -> Iterator[Span]:
        """The runs that are dealt out to the shard `index`."""
        dealt = 0  # runs; the remainders go round the shards from where the last ones stopped
        for keys in self._by_order:
            enough = (k for k in self._divisors if k * len(keys) >= _ENOUGH_POINTS * self.count)
            sharing = next(enough, self.count)  # so many shards share each point
            size, remainder = divmod(self._runs, sharing)
            own = keys[index // sharing :: self.count // sharing]
            for turn, (point, seed) in enumerate(own):
                place = (index - dealt - turn * self._runs) % sharing
                start = self._first + place * size + min(place, remainder)
                if length := size + (place < remainder):
                    yield Span(point, seed, start, start + length)
            dealt += len(keys) * self._runs

    def beginnings(self) -> Iterator[tuple[str, int, int]]:
        """The point, the seed and the first run of each span of each shard."""
        return (span[:3] for index in range(self.count) for span in self.spans(index))

    def gaps(self, index: int, coverage: Coverage) -> Iterator[Span]:
        """The runs of the shard `index` that `coverage` lacks."""
        return (gap for span in self.spans(index) for gap in coverage.gaps(span))

    def unfinished(self, coverage: Coverage) -> list[int]:
        """The indices of the shards of which `coverage` lacks some run."""
        return [index for index in range(self.count) if any(self.gaps(index, coverage))]


def _size(record: PointRecord) -> tuple[int, float]:
    """A point's numbers of vertices and of directed edges.

    A census has too many graphs to decode, so their codes' bits are counted.
    """
    if not hasattr(record, "series"):
        return record.point.graph.n, record.point.graph.edges
    code = record.parameters["graph.code"]
    is_directed = code[0] == "&"
    # Each character holds six bits of the adjacency matrix, plus 63.
    bits = sum((byte - 63).bit_count() for byte in code.encode()[1 + is_directed :])
    return graph6.order(code), bits if is_directed else 2 * bits


def sharded_commands(requests: Iterable[Request]) -> list[list[Request]]:
    """The requests that were run in shards, grouped by command. A command has one for each seed."""
    commands = dict[object, list[list[Request]]]()
    for request in (each for each in requests if each.shard):
        key = (*request.arguments, request.runs, request.shard)
        alike = commands.setdefault(key, [[]])
        if any(each.seed == request.seed for each in alike[-1]):  # its graph file has changed
            alike.append([])
        alike[-1].append(request)
    return [command for alike in commands.values() for command in alike]


def describe_shards(manifest: Manifest, coverage: Coverage) -> tuple[list[str], list[Request]]:
    """Lines on the shards that a folder lacks, and the requests of its own if it is unfinished."""
    lines = []
    own = []
    for requests in sharded_commands(manifest.requests):
        assert requests[0].shard
        index, count = requests[0].shard
        shards = Shards(requests, manifest.points, count)
        if not (unfinished := shards.unfinished(coverage)):
            continue
        if index is not None:
            wanted = sum(span.size for span in shards.spans(index))
            done = wanted - sum(gap.size for gap in shards.gaps(index, coverage))
            lines.append(f"This is shard {index}/{count}: {done:,} of its {wanted:,} runs done.")
            if done < wanted:
                own.append(requests[0])
        seeds = f"seed={','.join(str(request.seed) for request in requests)}"
        others = (each for each in requests[0].arguments if not each.startswith("seed="))
        lines.append(
            f"Of {count} shards, these are missing or unfinished: {ranges(unfinished)}. "
            f"They are those of {' '.join([*others, seeds])}."
        )
    return lines, own


def first_runs_of_shards(manifest: Manifest) -> Iterator[tuple[str, int, int]]:
    """The point, the seed and the number of each run with which a shard begins a span."""
    for requests in sharded_commands(manifest.requests):
        assert requests[0].shard
        yield from Shards(requests, manifest.points, requests[0].shard[1]).beginnings()
    for (_, submitted), alike in groupby(manifest.requests, lambda r: (r.arguments, r.submitted)):
        if submitted:
            yield from Shards(list(alike), manifest.points, *submitted).beginnings()


def ranges(numbers: Iterable[int]) -> str:
    """Rising numbers as a text such as 0-3,5."""
    texts = []
    # Consecutive numbers are equally far from their places in the sequence.
    for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        first, *others = (number for _, number in group)
        texts.append(f"{first}-{others[-1]}" if others else str(first))
    return ",".join(texts)


class _Unmerged(Part):
    """A part in a shard's folder. If a merge has moved it meanwhile, it is read where it went."""

    def read(self, columns: Sequence[str], group: int | None = None) -> pa.Table:
        try:
            return super().read(columns, group)
        except InputError:
            if self.path.exists():
                raise
            merged = Part(self.path.parents[2] / self.path.name, self.spans)
            return merged.read(columns, group)


def shard_folders(folder: Path) -> list[Path]:
    """The folders of a submitted sweep's shards that have not been merged."""
    return sorted((folder / SHARDS).glob("[0-9]*"))


def unmerged_parts(folder: Path) -> list[Part]:
    """The parts in a submitted sweep's shards. A damaged one is left out, so its runs are missing.

    Merging moves them to `folder`, so list these before its own.
    """
    parts: list[Part] = []
    with suppress(FileNotFoundError):
        for shard in shard_folders(folder):
            with suppress(InputError, FileNotFoundError):  # they are being moved
                parts += [_Unmerged(**vars(part)) for part in take_inventory(shard).parts]
    return parts
