"""The labels that users give their vertices: how they are ordered, matched and printed."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence

import numpy as np

from ..errors import InputError

Labels = Sequence[Hashable]


def node_order(graph: Collection[Hashable]) -> list[Hashable]:
    """A NetworkX graph's nodes: by number if they are 0 to n − 1, else as it lists them."""
    numbers: list[Hashable] = list(range(len(graph)))
    return numbers if set(graph) == set(numbers) else list(graph)


def listing_order(labels: Iterable[Hashable]) -> list[Hashable]:
    """The distinct labels: by value if all are whole numbers, else as they come, as in a file."""
    distinct = list(dict.fromkeys(map(_plain, labels)))
    numbers = [label for label in distinct if isinstance(label, int)]
    return [*sorted(numbers)] if len(numbers) == len(distinct) else distinct


def as_names(labels: Labels) -> list[str]:
    """The labels as text: by str, or by repr if str would make two alike."""
    names = [str(label) for label in labels]
    return names if len(set(names)) == len(names) else [repr(label) for label in labels]


def spelling(label: Hashable) -> str:
    """What is left of a label after a trip through a CSV file, where 1, 1.0 and "1" are one."""
    text = str(_plain(label)).strip()
    return text.removesuffix(".0") if text.removesuffix(".0").isdecimal() else text


def places_in(labels: Labels, wanted: Labels) -> list[int] | None:
    """The place of each wanted label among `labels`; None unless both have the same, once each."""
    for own, others in ((labels, wanted), (map(spelling, labels), map(spelling, wanted))):
        place = {label: x for x, label in enumerate(own)}
        places = [place.get(label, -1) for label in others]
        if sorted(places) == list(range(len(labels))):
            return places
    return None


def are_numbered(labels: Labels) -> bool:
    """Whether they are 0, 1, 2, … in order, as pandas makes them up."""
    return all(spelling(label) == str(x) for x, label in enumerate(labels))


def require_distinct(labels: Labels, what: str) -> None:
    """Refuse a label that comes twice. `what` is their plural in the message, such as "rows"."""
    if len(set(labels)) < len(labels):
        raise InputError(
            f"two {what} are called {Counter(labels).most_common(1)[0][0]!r}. Rename one."
        )


def difference(first: Labels, first_name: str, second: Labels, second_name: str) -> str:
    """One label that only one of them has, in words."""
    sides = [(first, first_name), (second, second_name)]
    for (labels, name), (others, other_name) in (sides, sides[::-1]):
        known = set(map(spelling, others))
        for label in labels:
            if spelling(label) not in known:
                return f"{_plain(label)!r} is in {name} but not in {other_name}"
    return f"{first_name} and {second_name} have labels that are spelled alike"


def _plain(label: Hashable) -> Hashable:
    """The label as a plain Python value, and a whole float as an int."""
    label = label.item() if isinstance(label, np.number | np.str_) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label
