"""Reading one or more folders as one sweep, in which every run counts once."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import Self

import pyarrow as pa

from ...engine.errors import InputError, one_or_many, user_path
from ...engine.point import Point
from .chunks import GRAPH_COLUMNS, Chunk
from .garbage_collection import gc_paused
from .manifest import Manifest
from .parts import Inventory, Part, Piece, first_few, take_inventory
from .records import PointRecord, describe_renamed, parameter_columns, pool_records
from .schema import SCHEMA
from .shards import first_runs_of_shards, unmerged_parts
from .spans import Coverage, Span
from .where import LIST_KEYS, Value, Where, entries_of, matching, spell

log = logging.getLogger("curvflow")

Folder = str | os.PathLike[str]
Folders = Folder | Iterable[Folder]
Points = str | Iterable[str] | None  # ids or their first characters; None for all


@dataclass(frozen=True)
class Sweep:
    """Some points of one or more folders, and their stored runs, each counted once."""

    manifests: dict[Path, Manifest]
    points: dict[str, PointRecord]
    parts: list[Part]
    wanted: list[Span] | None = None  # None for every run
    remarks: Sequence[str] = ()  # on the folders, for the user

    @classmethod
    def open(cls, *folders: Folders, points: Points = None, where: Where = None) -> Self:
        """A fair sample of the chosen points: all their runs, unless the sweep is unfinished."""
        return cls.open_whole(*folders, points=points, where=where).fair_sample()

    @classmethod
    def open_whole(cls, *folders: Folders, points: Points = None, where: Where = None) -> Self:
        """Every stored run of the chosen points."""
        sweep = cls.of({folder: Manifest.read(folder) for folder in as_paths(folders)})
        chosen = sweep.select(points, where)
        chosen.note_remarks()
        return chosen

    @classmethod
    @gc_paused()
    def of(cls, manifests: dict[Path, Manifest]) -> Self:
        """All the points and runs of these folders. One that is damaged or untidy is refused.

        An entry of `manifests` is replaced if a running command has changed the file.
        """
        records = dict[str, PointRecord]()
        parts = list[Part]()
        remarks = []
        renamed = set[str]()
        for folder in manifests:
            unmerged = unmerged_parts(folder)
            manifests[folder], inventory = _open_folder(folder, manifests[folder])
            parts += inventory.parts + unmerged
            remarks += inventory.remarks()
            renamed |= pool_records(records, manifests[folder].points)
        if renamed:
            remarks.append(describe_renamed(renamed))
        return cls(manifests, records, parts, remarks=remarks)

    def select(self, points: Points, where: Where = None) -> Self:
        """The sweep cut down to the points that have these ids and these parameters."""
        if where:
            chosen = self.select(points)
            ids = list(chosen.points)
            return chosen.select([ids[row] for row in matching(chosen.parameters, where)])
        if points is None:
            return self
        keys = [self.find(str(name)) for name in one_or_many(points)]
        return replace(self, points={key: self.points[key] for key in keys})

    def fair_sample(self) -> Self:
        """The sweep cut down to each point's runs up to its first gap, for each shard.

        Quick runs end first, so those beyond a gap would lean towards them.
        """
        if not self.missing_runs:
            return self
        firsts = defaultdict[tuple[str, int], list[int]](list)
        for manifest in self.manifests.values():
            for point, seed, first in first_runs_of_shards(manifest):
                firsts[point, seed].append(first)
        fair = []
        for span in self.coverage.spans():
            # A span in which no shard begins lies beyond a gap, and is left empty.
            inside = (first for first in [0, *firsts[span[:2]]] if span.start <= first < span.stop)
            fair.append(span._replace(start=min(inside, default=span.stop)))
        return replace(self, wanted=fair)

    def first_runs(self, most: int, seed: int | None = None) -> Self:
        """The sweep cut down to `most` runs of each point, in the order of seed and run number."""
        taken = Counter[str]()
        spans = []
        for span in sorted(p.span for p in self.pieces if seed in (None, p.span.seed)):
            if size := min(span.size, most - taken[span.point]):
                taken[span.point] += size
                spans.append(span._replace(stop=span.start + size))
        return replace(self, wanted=spans)

    def find(self, name: str) -> str:
        """The id of the one point that begins with `name`. None, or several, are refused."""
        if name in self.points:
            return name
        matches = [key for key in self.points if key.startswith(name)]
        if len(matches) != 1:
            raise InputError(
                f"{len(matches) or 'No'} points have an id that starts with {name!r}. "
                "curvflow table DIR --format csv lists the ids."
            )
        return matches[0]

    def only_point(self) -> tuple[str, PointRecord]:
        """The id and the record of the only point. If there are more, the user must choose."""
        if len(self.points) != 1:
            some = "; ".join(f"{key} is {self.describe(key)}" for key in islice(self.points, 4))
            raise InputError(
                f"The sweep has {len(self.points):,} points here. Choose one with "
                f"--where KEY=VALUE or --point ID: {some}."
            )
        return next(iter(self.points.items()))

    def seed_of(self, runs: Sequence[int], seed: int | None) -> int:
        """The seed for which the only point has all these runs; without runs, its lowest seed.

        `seed` is the user's choice, if there is one.
        """
        point, _ = self.only_point()
        seeds = [
            each
            for each in sorted({span.seed for span in self.coverage.spans()})
            if seed in (None, each)
            and all(self.coverage.overlap(Span(point, each, run, run + 1)) for run in runs)
        ]
        if not seeds:
            of_seed = "" if seed is None else f" for the seed {seed}"
            if len(runs) == 1:
                problem = f"Run {runs[0]} is not stored"
            elif runs:
                problem = f"The runs {runs} are not all stored{of_seed}"
            else:
                problem = f"No runs are stored{of_seed}"
            raise InputError(f"{problem}. curvflow status shows what is; runs count from 0.")
        if runs and len(seeds) > 1:
            these = f"Run {runs[0]} is" if len(runs) == 1 else "These runs are"
            raise InputError(f"{these} stored for the seeds {seeds}. Choose one with --seed.")
        return seeds[0]

    @cached_property
    @gc_paused()
    def pieces(self) -> list[Piece]:
        """The pieces of parts that hold the wanted runs, each run once.

        Of two copies of a run, one with a final state is taken.
        """
        stored = [p for part in self.parts for p in part.pieces() if p.span.point in self.points]
        pieces = list[Piece]()
        coverage = Coverage()
        if self.wanted is not None:  # the others count as taken already
            wanted = Coverage(self.wanted)
            coverage = Coverage(gap for piece in stored for gap in wanted.gaps(piece.span))
        for piece in sorted(stored, key=lambda piece: not piece.has_final_states):
            pieces += map(piece.cut, coverage.gaps(piece.span))
            coverage.add(piece.span)
        return pieces

    @property
    def runs(self) -> int:
        """The number of its runs."""
        return sum(piece.span.size for piece in self.pieces)

    @cached_property
    @gc_paused()
    def coverage(self) -> Coverage:
        """The set of its runs."""
        return Coverage(piece.span for piece in self.pieces)

    @cached_property
    def without_final_states(self) -> Counter[str]:
        """The number of runs stored without final states, for each point that has such runs."""
        counts = Counter[str]()
        for piece in self.pieces:
            if not piece.has_final_states:
                counts[piece.span.point] += piece.span.size
        return counts

    @cached_property
    def parameters(self) -> dict[str, list[Value]]:
        """The points' parameters: for each key, its value at each point, or None if it lacks it.

        If the folders have several values of a list, its entries are keys too.
        """
        columns = {}
        for key, values in parameter_columns(self.points.values()).items():
            columns[key] = values
            if key in LIST_KEYS and len(texts := self._all_values(key)) > 1:
                entries = {text: entries_of(key, text) for text in texts}
                for name in dict.fromkeys(name for own in entries.values() for name in own):
                    columns[name] = [entries[text].get(name) for text in values]
        return columns

    def _all_values(self, key: str) -> list[Value]:
        """The distinct values of a key in the folders, whatever points are chosen."""
        records = [each for own in self.manifests.values() for each in own.points.values()]
        return list(dict.fromkeys(parameter_columns([*records, *self.points.values()])[key]))

    @cached_property
    def swept(self) -> list[str]:
        """The parameters that differ between the points."""
        return [key for key, values in self.parameters.items() if len(set(values)) > 1]

    @cached_property
    def varying(self) -> list[str]:
        """The keys that name the points: those of `swept`, without the entries of lists."""
        lists = tuple(f"{key}." for key in LIST_KEYS)
        return [key for key in self.swept if not key.startswith(lists)]

    def entries(self, key: str) -> list[str]:
        """The keys of a list's entries that differ between the points, such as graph.args.0."""
        return [each for each in self.swept if key in LIST_KEYS and each.startswith(f"{key}.")]

    @cached_property
    def grid_keys(self) -> list[str]:
        """The keys of `varying`, with a list's entries for it if they tell its values apart."""
        keys = []
        for key in self.varying:
            columns = [self.parameters[entry] for entry in self.entries(key)]
            suffice = len({*zip(*columns)}) == len({*self.parameters[key]})
            is_complete = all(None not in column for column in columns)
            keys += self.entries(key) if suffice and is_complete else [key]
        return keys

    @cached_property
    def one_of_each_setting(self) -> list[Point]:
        """A point for each start law and flow settings. A census has too many to build each."""
        kinds = {getattr(record, "series", key): record for key, record in self.points.items()}
        return [record.point for record in kinds.values()]

    @property
    def horizons(self) -> set[float]:
        """The flows' own times at their final states; the least, where the laziness is random."""
        return {point.own_time(point.flow.horizon) for point in self.one_of_each_setting}

    @property
    def may_share_draws(self) -> bool:
        """Whether two points may have the same starts or random graphs. A quick test, by keys."""
        return any(not key.startswith("graph") for key in self.varying)

    @property
    def distinct_starts(self) -> int:
        """The number of different starts among the runs.

        Points that differ only in `flow.*` have the same start for each seed and run number.
        """
        if not self.may_share_draws:
            return self.runs
        digests = {key: record.point.start_digest for key, record in self.points.items()}
        return Coverage(s._replace(point=digests[s.point]) for s in self.coverage.spans()).size

    def describe(self, point: str) -> str:
        """A point in a few words: what sets it apart, or its graph if it is alone."""
        words = self._parameter_text(point)
        return words if self._description_counts[words] == 1 else f"{words} ({point[:6]})"

    @cached_property
    def _description_counts(self) -> Counter[str]:
        """How many points have each text. An edited graph file gives two with the same one."""
        return Counter(map(self._parameter_text, self.points))

    @cached_property
    def missing_runs(self) -> int:
        """How many runs the folders' commands asked for that are not in this sweep."""
        requests = (request for each in self.manifests.values() for request in each.requests)
        spans = (span for request in requests for span in request.spans(self.points))
        return Coverage(gap for span in spans for gap in self.coverage.gaps(span)).size

    @property
    def progress_words(self) -> str:
        """The mark of an unfinished sweep, for tables and figures; empty for a finished one."""
        if not self.missing_runs:
            return ""
        return f"Partial: {self.runs:,} of {self.runs + self.missing_runs:,} runs"

    @cached_property
    def empty_points(self) -> int:
        """How many points have no runs."""
        return len(self.points) - len({piece.span.point for piece in self.pieces})

    def require_poolable(self) -> None:
        """Refuse to pool the points while some have no runs.

        A sweep takes its points in order, so those with runs are no sample of them all.
        """
        if self.empty_points:
            raise InputError(
                f"{self.empty_points:,} of the {len(self.points):,} points have no runs yet, so "
                "they can't be pooled. Finish the sweep (curvflow status shows how), or choose "
                "points with --where."
            )

    def note_remarks(self) -> None:
        """Log the remarks on the folders as warnings."""
        for remark in self.remarks:
            log.warning("%s", remark)

    def _parameter_text(self, point: str) -> str:
        """A point's values of the varying keys as key=value, or of its graph's if none varies."""
        parameters = self.points[point].parameters
        keys = self.varying or [key for key in parameters if key.startswith("graph")]
        words = [f"{k}={spell(parameters[k])}" for k in keys if parameters.get(k) is not None]
        return " ".join(words) or point

    def batches(self, columns: Sequence[str]) -> Iterator[tuple[list[Span], pa.Table]]:
        """The wanted rows of each part in turn, after the spans that they make up."""
        by_part = defaultdict(list)
        for piece in self.pieces:
            by_part[piece.part.path].append(piece)
        for pieces in by_part.values():
            rows = pieces[0].part.read(columns)
            spans = [piece.span for piece in pieces]
            if spans != pieces[0].part.spans:
                rows = pa.concat_tables(rows.slice(piece.row, piece.span.size) for piece in pieces)
            yield spans, rows

    def read(self, span: Span, columns: Sequence[str]) -> pa.Table:
        """The stored rows of a span, in the order of their run numbers."""
        tables = [SCHEMA.empty_table().select(columns)]
        for part, row, stored in sorted(self._pieces_by_key[span[:2]], key=lambda p: p.span):
            start = max(span.start, stored.start)
            stop = min(span.stop, stored.stop)
            if start < stop:
                rows = self._read_part(part.path, tuple(columns))
                tables.append(rows.slice(row + start - stored.start, stop - start))
        return pa.concat_tables(tables[1:] or tables)

    def chunk(self, span: Span, planned: int = 0) -> Chunk:
        """The chunk that computes these stored runs again, with any graphs a generator drew."""
        record = self.points[span.point]
        chunk = Chunk.of(record.point, span, planned)
        return chunk.with_graphs(self.read(span, GRAPH_COLUMNS)) if record.is_generated else chunk

    @cached_property
    def _read_part(self) -> Callable[[Path, tuple[str, ...]], pa.Table]:
        """A function that reads columns of the part with a given path.

        It has a cache, since a part may hold thousands of spans, which are asked for in turn.
        """
        parts = {part.path: part for part in self.parts}
        return lru_cache(maxsize=2)(lambda path, columns: parts[path].read(columns))

    @cached_property
    def _pieces_by_key(self) -> dict[tuple[str, int], list[Piece]]:
        """The pieces, by point and seed."""
        grouped = defaultdict(list)
        for piece in self.pieces:
            grouped[piece.span[:2]].append(piece)
        return grouped


def as_paths(folders: Iterable[Folders]) -> list[Path]:
    """The distinct paths among a user's folders and lists of folders. There must be one."""
    paths = [user_path(folder) for group in folders for folder in one_or_many(group)]
    if not paths:
        raise InputError("No folder is given. Name one that curvflow run wrote.")
    return list(dict.fromkeys(paths))


def inspect_folder(folder: Path, manifest: Manifest) -> tuple[Manifest, Inventory]:
    """The folder's latest manifest, and its inventory, which says what is wrong with it."""
    inventory = take_inventory(folder)
    manifest = manifest.refreshed(folder)  # a running command may have added points meanwhile
    return manifest, inventory.of_points(manifest.points)


def _open_folder(folder: Path, manifest: Manifest) -> tuple[Manifest, Inventory]:
    """Inspect a folder, and refuse it if it has foreign, truncated or missing parts."""
    manifest, inventory = inspect_folder(folder, manifest)
    if refusal := inventory.refusal():
        raise InputError(refusal)
    if problems := inventory.problems():
        advice = manifest.requests[-1].command(folder) if manifest.requests else "curvflow run"
        raise InputError(f"{first_few(problems)}. This recomputes the rows: {advice}")
    return manifest, inventory
