"""File formats, one module for each.

- An adjacency list is `1: 2 5` as in the House of Graphs, or NetworkX's `write_adjlist`. METIS
  without weights is read too, with a blank row for an isolated vertex. So are other rows of
  neighbours that list each edge at both ends.
- `showg` and `listg`: lists, `-a`, `-A`, `-e` and `-d`, also with `-t`, `-q` and `-o1`.
- DIMACS: `p edge`, `p col`, `p sp` and `p max`. `e` is a two-sided edge, `a` a one-sided one, and a
  third number its weight.
- KONECT: `sym`, `asym` and `bip`, whose sides become L1, L2, … and R1, R2, …. Times are ignored,
  and `dynamic` files refused.
- Matrix Market: coordinate or array. Complex entries and skew-symmetric matrices are refused.
- Pajek: edges, arcs, lists and matrices, in one mode or two; the networks of a `.paj`.
- DOT: chains, subgraphs, ports, `strict` and `edge` defaults. An edge with `dir` is read as it is
  drawn.
- GraphML, GEXF and GML: defaults and each edge's own direction count. Nested graphs are merged,
  times are ignored, and hyperedges of more than two ends are refused.

In DOT, GraphML, GEXF and GML, names come from `label` or `name` if those are distinct, else from
ids. Weights come from `weight` or `value`. No other attribute can stop a read.

graph6 and its kin, `showg`, adjacency lists, DIMACS, DOT, GML, GraphML and Pajek may hold several
graphs, as may a file of 0/1 matrices with blank lines between them. Self-loops are dropped from
graph6's kin.
"""
