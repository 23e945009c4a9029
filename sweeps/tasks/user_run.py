"""`sweeps.Run`. A package's list of public names can only point to its own modules."""

from ...analysis.user_run import Run

__all__ = ["Run"]
