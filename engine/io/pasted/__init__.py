"""Graphs and matrices as other programs print them, or as they are typed into those programs.

- NumPy, SciPy, pandas and SymPy: printed arrays, frames and sparse matrices; `array([…])`;
  `Matrix([…])`.
- Sage and NetworkX: `{0: [1, 2]}`, `{0: {1: 0.5}}` and `[(0, 1, None)]`, also in `Graph(…)` or
  `DiGraph(…)`; rows such as `[0 1 1]`; `matrix(QQ, 2, 2, […])`.
- MATLAB and Octave: `[0 1; 1 0]`; prints with a factor or in blocks of columns; sparse listings
  such as `(3,1) 0.5`; Octave's `save -text` of one matrix.
- R: printed matrices, with names, wrapped or sparse; `summary` of a sparse one; `matrix(c(…), …)`;
  `dput`.
- Maple: `Matrix(…)` from rows or entries, with `shape = symmetric`; `Graph({{1, 2}, [2, 3]})`.
- Mathematica: `{{0, 1}, {1, 0}}`; lists of `<->`, `->`, `UndirectedEdge` and `DirectedEdge`;
  `Graph[…]` with `EdgeWeight`; `AdjacencyGraph`; `SparseArray`; `ArrayRules`.

If a sparse listing gives no size, the last vertex is the highest that is listed.
"""
