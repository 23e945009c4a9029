"""The mathematics: graphs, starts, the flow, curvature, stability and labels.

A matrix may be nested lists, a NumPy or SciPy array, or a NetworkX graph. Such a graph's vertices
0 to n − 1 go by number, and others in A's order; a scheme's rates are its `weight`s. Arguments are
never changed, and returned matrices have at most 5,000 rows.

- An adjacency matrix A is square, with entries 0 and 1 and a diagonal of 0. An edge that has no
  reverse is one-sided.
- A scheme P is square, with finite entries ≥ 0. Its diagonal is the laziness. It fits A if it has
  A's size and no rate where A has no edge, and is Markovian if each row sums to 1.

Anything else raises `InputError`, which names the entry. The paper's functions keep their names,
the order of their arguments and their defaults. These things differ from its program:

- Nothing prompts or prints: functions raise `InputError` or `FlowError`, or warn.
- `stoch_corr`, `onesps` and `q` have no effect. `seed=`, `final_state` and `graph_of_label` are
  new.
- `norm_curv_flow_lim` gives the true time of the matrix that it returns, which is 0.2 later at the
  default `dt`.
- `curvatures` follows the definition for every N and for mixed graphs.
- `path(n)` and `cycle(n)` have n vertices, `is_markovian` sums rows, and `cart_prod_prob` is
  p·P⊗I + q·I⊗Q. The paper's text has slips in these places.
- The `display_*` functions are in `curvflow.analysis`. Each returns one figure, with a panel for
  each vertex where the paper has a plot. Rates below the threshold are not written, and the others
  slide along their edge to stay legible unless you place them.
"""

import lazy_loader

# The public names are listed in __init__.pyi and imported on first use, to keep start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
