from .api import check, run
from .errors import SweepError

__all__ = ["SweepError", "check", "run"]
