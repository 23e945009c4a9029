from .api import cancel, check, equilibria, measure, run, settle, submit
from .execute.status import status
from .sweep_error import SweepError
from .tasks.user_run import Run

__all__ = [
    "Run",
    "SweepError",
    "cancel",
    "check",
    "equilibria",
    "measure",
    "run",
    "settle",
    "status",
    "submit",
]
