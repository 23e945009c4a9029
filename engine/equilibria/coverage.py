"""What is known of how complete a list of equilibria is."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from ..graphs.graph import Graph
from .patterns import PatternNames, form_of


class SampledFace(NamedTuple):
    """A face in which some samples ended, up to symmetry."""

    rates: np.ndarray  # of the first of them
    samples: int


def sampled_faces(graph: Graph, ends: Iterable[np.ndarray | None]) -> list[SampledFace]:
    """The distinct faces of these equilibria, in the order in which they first come."""
    patterns = PatternNames(graph.n)
    first = dict[bytes, np.ndarray]()
    counts = Counter[bytes]()
    for rates in ends:
        if rates is not None:
            name = patterns.name(form_of(graph, rates > 0))
            first.setdefault(name, rates)
            counts[name] += 1
    return [SampledFace(rates, counts[name]) for name, rates in first.items()]


class Coverage(NamedTuple):
    """How many faces of one graph were searched, up to symmetry, and how many may be missing."""

    searched: int
    holding: int  # an equilibrium
    samples: int = 0  # 0 if no face was left out
    missing: int = 0  # an estimate, on the low side, of the other faces that hold one

    @classmethod
    def of_sample(cls, searched: int, samples: int, counts: list[int]) -> Self:
        """The coverage of a sample. `counts` say how often it led to each face that holds one.

        The estimate is Chao's, from the faces that came once and twice. It is low where some faces
        are much rarer than others.
        """
        once = counts.count(1)
        missing = once * (once - 1) / (2 * (counts.count(2) + 1))
        return cls(searched, len(counts), samples, round(missing))
