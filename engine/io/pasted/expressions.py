"""Parse the nested brackets of Python, Sage, Maple, Mathematica, MATLAB and R. Nothing is run."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...bounds import require_matrix_size
from ..file_graph import ARROWS
from ..messages import LineError, require_shallow
from ..numerals import number
from ..source import Row, Source

_PROMPT = r"sage:|>>>?|>|In ?\[\d+\]:=?|Out\[\d+\](?://\w+)?\s*[=:]"
_CALL = r"(?:[\w.]+:[-:])?[\w.]*(?i:array|matrix|graph|structure|dict|tensor|edge(?:data)?view)"
_ARROWS = "→↔\uf120\uf3d4\uf3d5\uf522"  # the last four are Mathematica's own characters
_LIST = rf"""[\[{{]\s*+(?:$|[\[{{(\d.+'"-]|True\b|False\b|\w+\s*(?:\\?\[|[:{_ARROWS}]|<?-[>-]))"""
# Any prompt and assignment, up to where a list or a known call begins.
_OPENING = re.compile(
    rf"(?m)[ \t]*+(?:(?:{_PROMPT})\s*+)?(?:[\w.]++[ \t]*+(?::=|<-|[=:])\s*+)?"
    rf"""(?={_LIST}|\(\s*\{{\s*\{{|\(\([\d.]|{_CALL}(?:\[|\([^()\n]*?(?:[\[{{("']|$)))"""
)
_COMMENT = re.compile(r"\s*\(\*(?s:.*?)\*\)")
_GAP = r"[^\S\n]++|#.*|%.*|(?<=\s)//\s.*|\(\*(?s:.*?)\*\)|\\\n|\.\.\.\.:"
_STRING = "|".join(rf"{quote}(?:[^{quote}\\\n]|\\.)*+{quote}" for quote in "\"'")
_MARK = rf"\\\[\w+\]|<->|->|--|:=|[,;:=<>|\\\n{_ARROWS}]"
_LETTERS = rf"""[^\s\[\]{{}}(),;:=<>|\\"'{_ARROWS}/-]++"""
_WORD = rf"(?:{_LETTERS}|-(?![>-])| / |/|:[-:](?=[A-Za-z]))++"
_TOKEN = re.compile(
    rf"(?:{_GAP})|(?P<numbers>[\[{{(][\d .,]*+[\]}})])|(?P<open>[\[{{(])|(?P<close>[\]}})])"
    rf"|(?P<atom>{_STRING}|{_MARK})|(?P<word>{_WORD})|(?P<other>.)"
)
_CONVERSION = r"\.astype\((?:np\.)?float\d*\)|\.tolist\(\)"
# What may follow an expression in its line, since it changes no entry.
_TAIL = re.compile(
    rf"(?m)(?:{_CONVERSION})?[ \t]*+(?:[;:,.][ \t]*+)?(?:(?:[#%]|//(?!\s*Transpose)|\(\*).*)?$"
)
# Part of a list or matrix, which must not be skipped as if it were text.
_STRAY_ENTRIES = re.compile(r"[\[{]\W*\d+[\s,]+\W*\d|^[\d.\s,]+[\]}]|^[\]}]")
_CLOSING = {"[": "]", "{": "}", "(": ")"}
_WRAPPED_NUMBER = re.compile(r"(np|numpy)\.\w+|Integer|H?[fF]loat")
_MAX_TITLES = 5
_SEPARATORS = (",", ";", "\n", "|")  # Sage draws a subdivided matrix with bars


class Expr(NamedTuple):
    """A pair of brackets with its content, such as f(a, b) or [1, 2].

    `head` is the name before the bracket, if any. A term is a token, separators included, or an
    inner Expr. An Item is the list of the terms between two commas.
    """

    line: int
    head: str
    bracket: str
    terms: list["Term"]

    def items(self) -> list["Item"]:
        """The terms, split at the commas."""
        items: list[Item] = [[]]
        for term in self.terms:
            if term == ",":
                items.append([])
            elif term != "\n":
                items[-1].append(term)
        return items if items[-1] else items[:-1]

    def arguments(self) -> tuple[list["Item"], dict[str, "Item"]]:
        """The positional arguments, and those given as name=value."""
        items = self.items()
        named = {text_of(item[:1]): item[2:] for item in items if item[1:2] == ["="]}
        return [item for item in items if item[1:2] != ["="]], named

    @property
    def name(self) -> str:
        """The head without its module."""
        return re.split(r"\.|:[-:]", self.head)[-1]


Term = str | Expr
Item = list[Term]


def as_expr(item: Item) -> Expr | None:
    """The Expr that is the whole item, if there is one."""
    return item[0] if len(item) == 1 and isinstance(item[0], Expr) else None


def list_items(item: Item) -> list[Item]:
    """The items of a list, tuple or set. A call, a name or a number has none."""
    expr = as_expr(item)
    return expr.items() if expr and not expr.head else []


def quoted(item: Item) -> str:
    """The start of an item, to be shown in an error."""
    return repr(text_of(item)[:40])


def text_of(item: Item) -> str:
    """A name or a number as text, without quotes or wrappers such as np.float64."""
    if len(item) == 1 and isinstance(item[0], str):
        token = item[0]
        is_quoted = len(token) > 1 and token[0] in "\"'"
        return token[1:-1] if is_quoted else token
    if expr := as_expr(item):
        parts = [text_of(part) for part in expr.items()]
        if expr.name in ("Fraction", "Rational") and len(parts) == 2:
            return "/".join(parts)
        if _WRAPPED_NUMBER.fullmatch(expr.head) and len(parts) == 1:
            return parts[0]
        return f"{expr.head}{expr.bracket}{', '.join(parts)}{_CLOSING[expr.bracket]}"
    return " ".join(text_of([term]) for term in item)


def first_expression(source: Source) -> str:
    """The start of the file's first expression, or "" if a few title lines lead to none."""
    position = len(source.opening_comments)
    for index, (_, text) in enumerate(source.sample[:_MAX_TITLES]):
        if index:
            position = source.text.index("\n" + text, position) + 1
        if start := _OPENING.match(source.text, position):
            return source.text[start.end() : start.end() + 2000]
        if number(text.split()[0]) is not None:
            break
    return ""


def parse_expressions(source: Source) -> Iterator[Expr]:
    """The file's expressions. Lines of other code or text are skipped with a note."""
    text = source.text
    position = 0
    line = 1
    skipped = []
    content = {at for at, _ in source.iter_lines()}
    while position < len(text):
        if comment := _COMMENT.match(text, position):
            end = comment.end()
        elif line in content and (start := _OPENING.match(text, position)):
            expr, end = _parse(text, start.end(), line + start[0].count("\n"))
            if not (tail := _TAIL.match(text, end)):
                rest = text[end : end + 40].split("\n")[0].strip()
                problem = f"{rest!r} follows the brackets, and is not worked out. Give the result."
                raise LineError(source.line_at(end), problem)
            end = tail.end()
            yield expr
        else:
            end = text.find("\n", position) + 1 or len(text)
            rest = text[position:end].strip()
            if line in content and rest:
                if _STRAY_ENTRIES.search(rest):
                    raise LineError(
                        line, "this is no part of the list or matrix. Mend or remove it."
                    )
                skipped.append(line)
        line += text.count("\n", position, end)
        position = end
    if skipped:
        more = f", as are {len(skipped) - 1:,} more" if skipped[1:] else ""
        source.notes.append(f"Line {skipped[0]} is taken as text or code and skipped{more}.")


def _parse(text: str, start: int, line: int) -> tuple[Expr, int]:
    """The expression that begins at `start`, and the position where it ends."""
    path = [Expr(line, "", "", [])]  # a holder for the result, and the brackets that are open
    word_end = -1  # a bracket that opens here has the last word as its head
    for match in _TOKEN.finditer(text, start):
        kind = match.lastgroup
        token = match[0]
        terms = path[-1].terms
        if kind in ("open", "numbers"):
            head = str(terms.pop()) if match.start() == word_end else ""
            # A row of plain numbers is one token, which makes large matrices quick.
            expr = Expr(line, head, token[0], [*token[1:-1].replace(",", " , ").split()])
            terms.append(expr)
            if kind == "open":
                path.append(expr)
            require_shallow(len(path), line)
        elif kind == "close":
            if token != _CLOSING.get(path.pop().bracket):
                raise LineError(line, f"this {token} closes no bracket of its kind. Mend it.")
        elif kind:
            terms.append(token)
            word_end = match.end() if kind == "word" else -1
        if len(path) == 1 and (whole := as_expr(path[0].terms[-1:])):
            return whole, match.end()
        if kind in ("word", "numbers") and "..." in token:
            raise LineError(line, "'...' hides part of the matrix. Save it with numpy.savetxt.")
        line += token.count("\n")
    last = text.rstrip().count("\n") + 1
    raise LineError(last, "the file ends before its brackets close. Is it cut short?")


def require_narrow_rows(source: Source) -> None:
    """Refuse a matrix that is too large by its first row, before the rest is parsed."""
    if row := re.search(r"[\[{]\s*+[\[{]([^\[\]{}()]*+)", source.text[:1_000_000]):
        require_matrix_size(len(row[1].replace(",", " ").split()))


def rows_of(expr: Expr) -> list[Row]:
    """The rows of a nested list, or of MATLAB's [0 1; 1 0]."""
    terms = [term for term in expr.terms if term not in _SEPARATORS]
    inner = [term for term in terms if isinstance(term, Expr) and _is_row(term)]
    if expr.bracket == "(" and len(terms) == len(inner) == 1:  # as around Mathematica's MatrixForm
        return rows_of(inner[0])
    if not inner:
        return _flat_rows(expr)
    if len(inner) < len(terms):
        raise LineError(expr.line, "some entries are outside the rows' brackets. Mend it.")
    return [Row(row.line, _cells(row)) for row in map(unwrapped, inner)]


def unwrapped(expr: Expr) -> Expr:
    """The list inside array([…]), vector([…]) and the like."""
    items = expr.items() if expr.head else []
    inner = as_expr(items[0]) if items else None
    return inner or expr


def _is_row(expr: Expr) -> bool:
    """Whether the brackets list entries, unlike those of a number such as Fraction(1, 2)."""
    return not expr.head or expr.name.lower() in ("array", "vector", "list", "c")


def _flat_rows(expr: Expr) -> list[Row]:
    """The rows of a list without inner lists, which semicolons or line ends divide."""
    rows = [Row(expr.line, [])]
    for term in expr.terms:
        if term in (";", "\n"):
            rows.append(Row(rows[-1].line + (term == "\n"), []))
        elif term not in _SEPARATORS:
            rows[-1].cells.append(text_of([term]))
    rows = [row for row in rows if row.cells]
    are_edges = all(len(cells) % 3 == 0 and {*cells[1::3]} <= {*ARROWS} for _, cells in rows)
    if are_edges:  # as in [a -- b, b -- c], where each gets its own row
        return [Row(at, cells[i : i + 3]) for at, cells in rows for i in range(0, len(cells), 3)]
    return rows


def _cells(row: Expr) -> list[str]:
    """The entries of one row, as text."""
    cells = []
    for term in row.terms:
        if term in _SEPARATORS:
            continue
        if isinstance(term, Expr) and not term.head:
            raise LineError(term.line, "brackets are nested more than 2 deep. Give one matrix.")
        cells.append(term if isinstance(term, str) and term[0] not in "\"'" else text_of([term]))
    return cells
