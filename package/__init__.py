"""Monte Carlo experiments with the Bakry-Émery curvature flow on weighted graphs.

The public names are in `curvflow.engine`, `curvflow.analysis` and `curvflow.sweeps`.
"""

__version__ = "0.7.0"
