"""Which columns of an edge list hold the two ends and the weight.

A name alone proves little: age1 and age2 look like a pair of ends, and from and to may be years. So
the likeliest pair is taken only if the other columns offer no rival to it. In order, the ends are:

1. source and target, src and dst, or node1 and node2; unless there is a second such pair, or one of
   the next kind stands before them.
2. from and to, u and v, i and j, or A and B; unless there is a second such pair, or other columns
   could be the ends and these seem to hold dates, years, ranges or fractions.
3. Names that only look alike, such as gene1 and gene2; unless two other columns could be the ends.
   Dates, and measurements such as lat1 and lat2, yield to the first two columns.
4. The first two columns, after any that numbers the rows; unless others fit better, as in
   date,sender,receiver.

A pair is no rival if it gives the same graph, or only a property of each end: in
person,friend,age1,age2, each person always has the same age. The first 2,000 rows decide.

The weight is the column called weight, w, rate, value or p. Without one, it is the only other
column of numbers, with a note. Gephi's type column is understood, as are the headers that pandas
and R add. Without a header, columns after the third are ignored.

Where the user chooses, a name that has a comma goes in double quotes, and digits count as names if
the header has all that are given. With two chosen columns, only one that is called weight or the
like gives weights. The choice applies to graph.path, and not to a separate start.path.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import combinations, islice, pairwise
from typing import NamedTuple

from ...errors import InputError
from ..messages import COLUMNS_ADVICE, LineError, Notes
from ..numerals import is_count, number
from ..source import Row

Pair = tuple[int, int]


class Columns(NamedTuple):
    """The places, from 0, of the columns that an edge list is read from."""

    source: int
    target: int
    weight: int | None
    kind: int | None  # the column that says whether the edge is directed


class _Rank(IntEnum):
    """How surely two names mean the ends of an edge."""

    UNNAMED = 0
    ALIKE = 1  # gene1 and gene2, but also age1 and age2
    USUAL = 2  # from and to, u and v
    SURE = 3  # source and target, node1 and node2


_END = r"[ _.-]?(node|vertex)?[ _]?(id)?"
_SOURCE = re.compile(r"(source|src|from|tail|start|origin|von|quelle|de)" + _END)
_TARGET = re.compile(r"(target|tgt|dst|dest|destination|to|head|end|nach|ziel|vers)" + _END)
_SURE = re.compile(r"source|src|quelle|target|tgt|dst|ziel|.*(node|vertex)")
_OPPOSITES = {"source": "target", "src": "dst", "from": "to", "start": "end", "von": "nach"}
_USUAL_PAIRS = {("u", "v"), ("i", "j"), ("a", "b"), ("anode", "bnode")}
_NUMBERED = re.compile(r"(\D*[^\W\d_])[ _.-]?([012ab])")  # a stem and a suffix, as in gene_1
_PAIRED_SUFFIXES = {("0", "1"), ("1", "2"), ("a", "b")}
_QUANTITY = (
    r"(.*[ _.-])?(age|year|month|day|date|time|lat|lon|lng|latitude|longitude|weight|score|rating"
    r"|count|size|deg|degree|val|value|len|length|dist|distance|km|cost|cap|capacity|strength)s?"
)
_MEASURE = re.compile(rf"({_QUANTITY}|(.*[ _.-])?[xyztw])[ _.-]?[012ab]|start|end")
_WEIGHT = re.compile(r"weights?|rate|value|prob(ability)?|w|p|gewicht|poids")
_NO_WEIGHT = re.compile(r"id|index|edge|key|label|time(stamp)?|year|date")
_ONE_END = "a column of vertices is missing. An edge has two ends."
_KIND = re.compile("type|directed")
# Names of columns that label the rows: _INDEX in the first place, _COUNTER if no value repeats.
_INDEX = re.compile("|id|index|edge")
_COUNTER = re.compile(r"(edge|link|arc|row)[ _.]?(id|no|nr)?|no\.?|nr\.?|idx|unnamed: [\d.]+|\.+1")
_REFERENCE = re.compile(r"parent.*|.+[ _.]id")  # beside a column id, it holds other rows' ids
_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?([ T].*)?|\d\d?([-/.])\d\d?\3\d{2,4}( .*)?|\d\d?:\d\d.*"
)
_MISSING = {"", "NA", "NaN", "nan", "NULL"}
_YEARS = (1500, 2100)  # a column that stays in this range may hold years
_SECONDS = (5e8, 5e9)  # or in this one, seconds since 1970
_SAMPLE_ROWS = 2000
_MOST_COMPARED = 100  # columns, each with each
_TYPED_NAME = re.compile(r"""\s*("(?:[^"]|"")*"|'[^']*'|[^,]*?)\s*,""")


def is_edge_header(cells: list[str]) -> bool:
    """Whether the cells name at least two of source, target and weight."""
    words = [cell.lower() for cell in cells]
    return sum(any(map(kind.fullmatch, words)) for kind in (_SOURCE, _TARGET, _WEIGHT)) > 1


def names_ends(header: list[str]) -> bool:
    """Whether a header has names for two ends, and is unlike a matrix's a, b, c or v1, v2, v3."""
    pairs = named_pairs(header)
    has_usual_names = max(pairs.values(), default=0) >= _Rank.USUAL
    following = [header[y + 1].lower() for _, y in pairs if y + 1 < len(header)]
    series_goes_on = any(word in ("c", "k", "w") or word.endswith("3") for word in following)
    return has_usual_names and not series_goes_on


def column_title(header: list[str], column: int) -> str:
    """A column as messages name it: its quoted name, or else its number from 1."""
    return repr(header[column][:40]) if header and header[column] else f"number {column + 1}"


def parse_columns(given: object) -> tuple[str, ...]:
    """The names in a list, or in text such as A,B or [A,B] or "x, y",z."""
    if given is None:
        return ()
    if isinstance(given, list | tuple):
        names = [str(name).strip() for name in given]
    else:
        text = re.sub(r"^\[(.*)\]$", r"\1", str(given).strip())
        names = [_unquoted(name) for name in _TYPED_NAME.findall(text + ",")]
        if len(names) == 1 and names[0] != text:  # quotes around it all, which cmd.exe leaves
            return parse_columns(names[0])
    if len(names) not in (2, 3) or not all(names):
        raise InputError(
            f"graph.columns (--columns) is {str(given)[:60]!r}. Give the two ends and perhaps the "
            "weight, by name or by number from 1, such as from,to or 2,3,5."
        )
    return tuple(unicodedata.normalize("NFC", name) for name in names)


def columns_text(names: Iterable[object]) -> str:
    """The text that `parse_columns` reads as these names."""
    return ",".join(_quoted_if_needed(str(name)) for name in names)


def _quoted_if_needed(name: str) -> str:
    if not re.search(r"""[,"'\[\]]""", name):
        return name
    return '"{}"'.format(name.replace('"', '""'))


def _unquoted(name: str) -> str:
    is_quoted = len(name) > 1 and name[0] == name[-1] and name[0] in "'\""
    return name[1:-1].replace('""', '"').strip() if is_quoted else name


def chosen_columns(chosen: Sequence[str], header: list[str], width: int, notes: Notes) -> Columns:
    """Find the user's columns. Digits are names only if all that is chosen is in the header."""
    words = [cell.casefold() for cell in header]
    all_named = all(name.casefold() in words for name in chosen)
    found = []
    for name in chosen:
        places = [c for c, cell in enumerate(header) if cell == name]
        places = places or [c for c, word in enumerate(words) if word == name.casefold()]
        if is_count(name) and not all_named:
            places = [int(name) - 1]
        if len(places) > 1:
            raise InputError(f"several columns are called {name!r}. Give the number, from 1.")
        if not places or not 0 <= places[0] < width:
            titles = _listed(column_title(header, c) for c in range(len(header)))
            numbers = f"a number from 1 to {width}"
            choices = f"among {titles}, or {numbers}" if header else numbers
            raise InputError(f"it has no column {name!r}. Choose {choices}.")
        found += places
    if len(set(found)) < len(found):
        raise InputError(f"{columns_text(chosen)} has one column twice. Choose different ones.")
    others = [word if c not in found else "" for c, word in enumerate(words)]
    weight = found[2] if len(found) > 2 else _find(others, _WEIGHT)
    return Columns(found[0], found[1], weight, _find(others, _KIND))


def guess_columns(header: list[str], body: list[Row], line: int, notes: Notes) -> Columns:
    """The columns under a header, or an error that names the candidates for the ends."""
    if len(header) < 2:
        raise LineError(line, _ONE_END)
    table = _Table(header, body)
    words = table.words
    candidates = table.candidates()
    weight = _find(words, _WEIGHT)
    kind = _find(words, _KIND)
    if len(candidates) == 1 and weight in candidates[0]:
        raise LineError(line, _ONE_END)
    if len(candidates) > 1 or table.is_implausible(candidates[0]):
        raise InputError(_doubt(header, candidates))
    source, target = candidates[0]
    spare = [c for c in range(len(header)) if c not in (source, target, weight, kind)]
    last = body[-1].cells if body else []
    numeric = [c for c in spare if table.first <= c < len(last) and number(last[c]) is not None]
    possible_weights = [c for c in numeric if words[c] and not _NO_WEIGHT.fullmatch(words[c])]
    if weight is None and len(possible_weights) == 1:
        weight = possible_weights[0]
        notes.append(f"The column {header[weight]!r} is taken as the weight.")
    # A first column without a name is pandas' or R's index, and needs no note.
    ignored = [header[c] or f"number {c + 1}" for c in spare if c != weight and (c or header[c])]
    if ignored:
        notes.append(f"These columns are ignored: {', '.join(ignored)}.")
    return Columns(source, target, weight, kind)


def require_no_row_numbers(body: list[Row]) -> None:
    """Refuse a table without a header if its first column may only number the rows."""
    if body and len(body[0].cells) > 2 and _Table([""] * 3, body).is_row_number(0):
        raise InputError(f"the first column could be an end, or count the rows. {COLUMNS_ADVICE}")


def _doubt(header: list[str], candidates: list[Pair]) -> str:
    """The message that names the candidates for the ends, and says how to choose one."""
    titles = [" and ".join(column_title(header, c) for c in pair) for pair in candidates[:6]]
    problem = f"the ends of the edges could be in the columns {', or '.join(titles)}"
    if len(candidates) == 1:
        problem = f"the columns {titles[0]} do not seem to hold vertices"
    names = [header[c] for c in candidates[0]]
    is_plain = all(re.fullmatch(r"[^\W\d]\w*", name) and header.count(name) == 1 for name in names)
    example = columns_text(names if is_plain else [c + 1 for c in candidates[0]])
    return (
        f"{problem}. Choose by name or by number from 1, as in graph.columns={example} "
        f"(--columns {example} for curvflow flow), or call the two columns source and target."
    )


def named_pairs(header: list[str]) -> dict[Pair, _Rank]:
    """The pairs of columns whose names could mean two ends, the likeliest first."""
    words = [cell.lower() for cell in header]
    pairs: dict[Pair, _Rank] = {}
    for (x, a), (y, b) in combinations(enumerate(words[:_MOST_COMPARED]), 2):
        if (a, b) in _USUAL_PAIRS:
            pairs[x, y] = _Rank.USUAL
        elif stem := _common_stem(a, b):
            pairs[x, y] = _Rank.SURE if stem.endswith(("node", "vertex")) else _Rank.ALIKE
    for x, a in enumerate(words):  # from_station and to_station
        opposite = "".join(_OPPOSITES.get(part, part) for part in re.split(r"([ _.-])", a))
        if opposite != a and opposite in words:
            pairs[x, words.index(opposite)] = _Rank.ALIKE
    sources = [c for c, word in enumerate(words) if _SOURCE.fullmatch(word)]
    targets = [c for c, word in enumerate(words) if _TARGET.fullmatch(word)]
    # Sources and targets that have no partner yet are paired in their order.
    matched = [pair for pair in pairs if pair[0] in sources and pair[1] in targets]
    taken = {column for pair in matched for column in pair}
    spare_sources = [c for c in sources if c not in taken]
    spare_targets = [c for c in targets if c not in taken]
    for x, y in [*matched, *zip(spare_sources, spare_targets)]:
        is_sure = _SURE.match(words[x]) and _SURE.match(words[y])
        pairs[x, y] = _Rank.SURE if is_sure else _Rank.USUAL
    return dict(sorted(pairs.items(), key=lambda item: (-item[1], min(item[0]))))


def _common_stem(a: str, b: str) -> str:
    """The stem of a pair of names such as gene1 and gene2, or "" if they are no such pair."""
    first = _NUMBERED.fullmatch(a)
    second = _NUMBERED.fullmatch(b)
    if not first or not second:
        return ""
    is_pair = first[1] == second[1] and (first[2], second[2]) in _PAIRED_SUFFIXES
    return first[1] if is_pair else ""


class _Table:
    """A header and a sample of the rows, as evidence of which columns hold vertices."""

    def __init__(self, header: list[str], body: list[Row]) -> None:
        self.words = [cell.lower() for cell in header]
        self.named = named_pairs(header)
        width = len(header)
        rows = islice((row.cells for row in body if len(row.cells) >= width), _SAMPLE_ROWS)
        # These four have an entry for each column.
        self.cells = list(zip(*(row[:width] for row in rows))) or [()] * width
        self.values = [set(cells) - _MISSING for cells in self.cells]
        self.is_text = [any(number(value) is None for value in each) for each in self.values]
        self.holds_names = list(map(_could_be_vertices, self.cells))
        self.first = 0  # the first column after those that label the rows
        while self.first < width - 2 and self._labels_rows(self.first):
            self.first += 1
        self.free = [c for c in range(self.first, width) if self._is_free(c)][:_MOST_COMPARED]

    def candidates(self) -> list[Pair]:
        """The pairs of columns that could be the ends. With only one, there is no real doubt."""
        default = (self.first, self.first + 1)
        if all(self._is_side_data(pair, default) for pair in self.named):
            return [*self._rivals_of_default(default), default]
        # Names that only look alike count for nothing above measurements, if there are others.
        named = [p for p in self.named if self.named[p] == _Rank.SURE or not self._is_measured(p)]
        best, *others = named or self.named
        rivals = [pair for pair in others if self._is_named_rival(pair, best)]
        if self.named[best] == _Rank.SURE:
            rivals += self._rivals_of_sure(best)
        else:
            rivals += self._unnamed_rivals(best)
        rivals = [p for p in dict.fromkeys(rivals) if not self._only_describes(p, best)]
        is_suspect = self.named[best] < _Rank.SURE and self._is_measured(best)
        if not is_suspect:
            rivals = [pair for pair in rivals if not self._is_same_graph(pair, best)]
        if not rivals:
            equivalent = [pair for pair in others if self._is_same_graph(pair, best)]
            return [min([best, *equivalent], key=self._precedence)]
        if len(rivals) == 1 and self._only_describes(best, rivals[0]):
            return rivals
        # The likeliest comes first, since the error gives it as its example.
        found = [*rivals, best] if is_suspect else [best, *rivals]
        return sorted(found, key=lambda pair: not self._shares_names(pair))

    def is_implausible(self, pair: Pair) -> bool:
        """Whether a pair with no rival is still no good, as x1 and x2 in a list of points."""
        rank = self.named.get(pair, _Rank.UNNAMED)
        if rank == _Rank.SURE or pair == (self.first, self.first + 1):
            return False
        if rank == _Rank.ALIKE:
            return self._is_measured(pair)
        return not all(self.holds_names[c] for c in pair)

    def is_row_number(self, column: int) -> bool:
        """Whether a column counts up, and the next two fit better as the ends."""
        cells = self.cells[column]
        after = (column + 1, column + 2)
        if len(cells) < 3 or not all(map(is_count, cells)):
            return False
        counts_up = all(int(b) == int(a) + 1 for a, b in pairwise(cells))
        return counts_up and self._overlap(after) > self._overlap((column, column + 1))

    def _labels_rows(self, column: int) -> bool:
        """Whether a column is an index or a counter, going by its name."""
        word = self.words[column]
        cells = self.cells[column]
        if any(column in pair for pair in self.named):
            return False
        is_unique = len(set(cells)) == len(cells)
        is_index = column == 0 and _INDEX.fullmatch(word)
        is_counter = is_unique and _COUNTER.fullmatch(word)
        return bool(is_index or is_counter)

    def _is_free(self, column: int) -> bool:
        """Whether a column could hold vertices, and its name gives it no other role."""
        has_role = any(role.fullmatch(self.words[column]) for role in (_WEIGHT, _NO_WEIGHT, _KIND))
        is_quantity = re.fullmatch(_QUANTITY, self.words[column]) and not self.is_text[column]
        return self.holds_names[column] and not has_role and not is_quantity

    def _overlap(self, pair: Pair) -> float:
        """The share of the two columns' distinct values that are in both."""
        x, y = (self.values[c] for c in pair)
        return len(x & y) / max(len(x | y), 1)

    def _is_linked(self, pair: Pair) -> bool:
        """Whether some value is in both columns, as a vertex is unless the graph is bipartite."""
        x, y = pair
        is_yes_or_no = len(self.values[x] | self.values[y]) < 3
        return self._overlap(pair) > 0 and self.cells[x] != self.cells[y] and not is_yes_or_no

    def _shares_names(self, pair: Pair) -> bool:
        """Whether two columns of text are linked. Numbers may meet by chance, but names hardly."""
        return all(self.is_text[c] for c in pair) and self._is_linked(pair)

    def _is_measured(self, pair: Pair) -> bool:
        """Whether a pair seems to hold dates, years, coordinates or the like."""
        x, y = pair
        if not (self.holds_names[x] and self.holds_names[y]):
            return True
        if self.is_text[x] or self.is_text[y] or not self.cells[x]:
            return False
        values = [number(value) or 0.0 for value in self.values[x] | self.values[y]]
        is_time = any(all(low <= v <= high for v in values) for low, high in (_YEARS, _SECONDS))
        in_series = x == self.first and self.words[x][:-1] + "3" in self.words  # R's X1, X2, X3
        is_named_so = _MEASURE.fullmatch(self.words[x]) and not in_series
        is_constant = len(values) < 2
        return bool(is_time or is_named_so or is_constant)

    def _is_side_data(self, pair: Pair, default: Pair) -> bool:
        """Whether a pair only adds to the first two columns, as start_date and end_date do."""
        is_weak = self.named[pair] == _Rank.ALIKE and self._is_measured(pair)
        comes_later = min(pair) > default[1]
        default_is_free = all(c in self.free for c in default)
        if not (is_weak and comes_later and default_is_free):
            return False
        if self.is_text[pair[0]] or self._shares_names(default):
            return True
        may_be_vertices = self.holds_names[pair[0]] and len(self.words[pair[0]]) < 3  # x1 and x2
        return self._is_linked(default) and not may_be_vertices

    def _precedence(self, pair: Pair) -> tuple[bool, bool, int]:
        """The key that picks among pairs that give one graph; the least wins.

        The choice fixes the vertices' order, and so the point's id.
        """
        word = self.words[pair[0]]
        is_called_source = _SOURCE.fullmatch(word)
        is_called_first = re.fullmatch("u|i|.+[1a]", word)
        return not is_called_source, not is_called_first, min(pair)

    def _is_named_rival(self, pair: Pair, best: Pair) -> bool:
        """Whether another pair with telling names casts doubt on `best`."""
        rank = self.named[pair]
        is_earlier = min(pair) < min(best)
        if self.named[best] == _Rank.SURE:
            is_usual_in_front = rank == _Rank.USUAL and is_earlier
            return rank == _Rank.SURE or (is_usual_in_front and not self._is_measured(pair))
        if self._is_measured(best):
            return True
        if self._is_measured(pair):
            # Vertices may have numbers such as 1990 or 1.5, so usual names in front still count.
            is_date = any(self.is_text[c] for c in pair)
            return rank >= _Rank.USUAL and is_earlier and not is_date
        is_later = min(pair) > min(best)
        if is_later and self._shares_names(best) and not self._shares_names(pair):
            return False
        return rank >= self.named[best] or is_earlier

    def _rivals_of_sure(self, best: Pair) -> list[Pair]:
        """The rivals of a sure pair whose target comes first, and whose columns are not linked.

        In drug, target, source, the source is where the fact comes from.
        """
        source, target = best
        if source < target or self._is_linked(best):
            return []
        return [(c, target) for c in self.free if c < target and self.is_text[c]]

    def _unnamed_rivals(self, best: Pair) -> list[Pair]:
        """The pairs whose cells cast doubt on `best`, which has usual names or ones alike."""
        free = [c for c in self.free if c not in best]
        pairs = list(combinations(free, 2))
        sharing = [pair for pair in pairs if self._shares_names(pair)]
        before = [pair for pair in pairs if pair[1] < min(best)]
        if self._is_measured(best):
            # As in id, friend, from, to.
            ids = [0] if self.first > 0 and self.words[0] == "id" else []
            return sharing or list(pairwise(free))[:1] or list(pairwise(ids + free))
        if self.named[best] == _Rank.ALIKE:
            # In person, friend1, friend2, every column holds vertices.
            third = [c for c in free if any(self._shares_names((c, end)) for end in best)]
            with_third = [(c, best[0]) for c in third]
            finer = [pair for pair in pairs if self._determines(pair, best)]
            return sharing or before[:1] or with_third or finer[:1]
        if self._shares_names(best):
            return [pair for pair in sharing if pair in before]
        if self._is_range(best) or not self._is_linked(best):
            return sharing or before[:1]
        is_letter = len(self.words[best[0]]) == 1
        return [pair for pair in before if is_letter or self._is_linked(pair)][:1]

    def _is_range(self, pair: Pair) -> bool:
        """Whether the first column holds numbers that never exceed those in the second."""
        lows, highs = ([number(cell) or 0 for cell in self.cells[c]] for c in pair)
        return not self.is_text[pair[0]] and all(low <= high for low, high in zip(lows, highs))

    def _rivals_of_default(self, default: Pair) -> list[Pair]:
        """The pairs that fit better than the first two columns, where no names tell the ends."""
        x, y = default
        if x and self.words[0] == "id":  # which may name a vertex, and not the row
            x_refers, y_refers = (_REFERENCE.fullmatch(self.words[c]) for c in default)
            ids_repeat = len(self.values[0]) < len(self.cells[0])
            if (x_refers and not y_refers) or self._shares_names((0, 1)) or ids_repeat:
                return [(0, 1)]
        if self._shares_names(default):
            return []
        pairs = [pair for pair in combinations(self.free, 2) if pair != default]
        if rivals := [pair for pair in pairs if self._shares_names(pair)]:
            return rivals
        if x not in self.free or y not in self.free:
            return pairs[:1]
        is_unique = len(self.values[x]) == len(self.cells[x])
        is_label = is_unique and self.is_text[x] and not self.is_text[y]  # road, then two numbers
        after = (y, y + 1)
        if after in pairs and self._is_linked(after) and (is_label or self.is_row_number(x)):
            return [after]
        return []

    def _determines(self, pair: Pair, other: Pair) -> bool:
        """Whether each vertex of `pair` has one value in `other`, and too often to be chance."""
        ends, values = (self.cells[x] + self.cells[y] for x, y in (pair, other))
        vertices = len(set(ends))
        has_one_value_each = len(set(zip(ends, values))) == vertices
        repeats = len(ends) - vertices
        return has_one_value_each and repeats >= 2 and len(set(values)) > 1

    def _only_describes(self, pair: Pair, ends: Pair) -> bool:
        """Whether `pair` comes after `ends` and only gives a property of each, such as its age."""
        rank = self.named.get(pair, _Rank.UNNAMED)
        if rank > _Rank.ALIKE or min(pair) <= min(ends) or not self._determines(ends, pair):
            return False
        is_number_for_name = self._shares_names(ends) and not self.is_text[pair[0]]
        is_outranked = rank <= self.named.get(ends, _Rank.UNNAMED)
        return is_number_for_name or is_outranked or self._is_measured(pair)

    def _is_same_graph(self, pair: Pair, other: Pair) -> bool:
        """Whether they differ only in the vertices' names, or in the order of each edge's ends."""
        is_renamed = self._determines(pair, other) and self._determines(other, pair)
        return is_renamed or self._unordered_edges(pair) == self._unordered_edges(other)

    def _unordered_edges(self, pair: Pair) -> list[set[str]]:
        return [{x, y} for x, y in zip(self.cells[pair[0]], self.cells[pair[1]])]


def _could_be_vertices(cells: Sequence[str]) -> bool:
    """Whether at most a quarter of the cells are missing, dates or fractions."""
    return 4 * sum(map(_is_unlike_vertex, cells)) <= len(cells)


def _is_unlike_vertex(cell: str) -> bool:
    if cell in _MISSING or _DATE.fullmatch(cell):
        return True
    return (number(cell) or 0) % 1 != 0


def _find(words: list[str], pattern: re.Pattern[str]) -> int | None:
    """The first column whose name matches, if any."""
    return next((column for column, word in enumerate(words) if pattern.fullmatch(word)), None)


def _listed(titles: Iterable[str]) -> str:
    return ", ".join(islice(titles, 30))
