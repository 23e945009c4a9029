"""The errors and notes that several readers give, so that each is worded once."""

from ..bounds import MAX_NESTING
from ..errors import InputError

Notes = list[str]  # what a reader assumed or dropped, to be shown to the user


class Doubt(str):
    """A note that refuses the file, since another reading would give another graph."""


class NameDoubt(Doubt):
    """A doubt that graph.exact_names settles."""


class WeightDoubt(str):
    """A note that refuses only the file's weights, if anything uses them."""


def setting(key: str) -> str:
    """A key that says how to read a file, as `run` and `flow` spell it."""
    return f"graph.{key} (--{key.replace('_', '-')} for curvflow flow)"


READ_AS_ADVICE = f"To choose, set {setting('read_as')} to matrix, edges or arcs."
AS_EDGES_ADVICE = f"If each row is an edge as it stands, set {setting('columns')} to 1,2."
COLUMNS_ADVICE = (
    f"To choose the columns, set {setting('columns')} to the two ends and "
    "perhaps the weight, by name or by number from 1."
)
DIRECTED_BY_COMMENT = (
    f"A comment calls the graph directed, so its edges are one-sided. {READ_AS_ADVICE}"
)
MISSING_WEIGHTS = "Some edges have no weight, and get the weight 1."
REPEATED_NEIGHBOUR = "A neighbour that is listed twice gives one edge."
SECOND_MATRIX = "a second matrix starts here. Keep one in each file."
SKIPPED_TITLE = "Line {} is taken as a title and skipped."
TIMES_IGNORED = "Times are ignored: the graph has all that ever exists."


class LineError(InputError):
    """A line does not fit the format that the file was taken for."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


def require_header_setting(header: bool | None, line: int, rivals: str) -> bool:
    """The setting graph.header, which must be given where only the user can tell what a line is.

    `rivals` has the two readings, as in "a header or an edge". True means the first.
    """
    if header is None:
        problem = f"this could be {rivals}. Set {setting('header')} to true for the first"
        raise InputError(f"line {line}: {problem}, or to false for the second.")
    return header


def require_announced_count(found: int, announced: int, what: str, line: int) -> None:
    """Refuse a file that has more or fewer of something than it announces."""
    if found != announced:
        advice = "Is the file cut short?" if found < announced else "Mend the count."
        raise LineError(line, f"{announced:,} {what} are announced, but {found:,} follow. {advice}")


def require_shallow(depth: int, line: int) -> None:
    """Refuse brackets or elements that are nested deeper than MAX_NESTING."""
    if depth > MAX_NESTING:
        raise LineError(line, f"it is nested beyond the maximum of {MAX_NESTING}. Mend it.")


def require_square(rows: int, columns: int, line: int) -> None:
    """Refuse a matrix whose stated size is not square."""
    if rows != columns:
        raise LineError(line, f"it is a {rows} × {columns} matrix. Give a square one.")
