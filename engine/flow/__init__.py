"""The flow's formula, in rates and in their logarithms.

- `formula.py` defines the flow, on the lists of `edge_lists.py`.
- `layouts.py` restates it for RK4's vectors, and `logarithms.py` for RODAS4.
- `curvature.py` and `stability.py` give a scheme's curvature and the flow's Jacobian.
- `scales.py` gives tolerances their units, and `tiny_rates.py` keeps rates too small for a float.
"""
