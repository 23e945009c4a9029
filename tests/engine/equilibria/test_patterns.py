import definitions
import numpy as np
import pytest

from curvflow.engine.equilibria.patterns import PatternNames, form_of
from curvflow.engine.graphs.graph import Graph


@pytest.mark.parametrize("n", [3, 6, 9])
def test_a_pattern_keeps_its_name_when_its_vertices_are_renumbered(n):
    A, P = definitions.random_scheme(n, n, mixed=True)
    names, shuffled = PatternNames(n), np.ix_(*[np.roll(range(n), 1)] * 2)

    def name(A, strong):
        graph = Graph.from_matrix(A)
        return names.name(form_of(graph, strong[graph.sources, graph.targets]))

    assert name(A, P > 0.3) == name(A[shuffled], P[shuffled] > 0.3) != name(A, P < 0)
