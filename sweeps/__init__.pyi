from .api import cancel, check, measure, run, settle, submit
from .execute.status import status
from .sweep_error import SweepError
from .tasks.user_run import Run

__all__ = ["Run", "SweepError", "cancel", "check", "measure", "run", "settle", "status", "submit"]
