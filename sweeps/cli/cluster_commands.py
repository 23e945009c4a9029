"""The commands for shards and submitted sweeps. Each returns what to print."""

from argparse import Namespace

from ... import analysis
from ...engine.errors import counted, user_path
from .. import api
from ..execute.status import status as status_of
from ..sweep_error import reporting_disk_errors


def merge(arguments: Namespace) -> None:
    """Merge sweeps' folders into the output folder. There is no result to print."""
    with reporting_disk_errors(user_path(arguments.output)):
        analysis.merge(
            arguments.folders, arguments.output, points=arguments.point, where=arguments.where
        )


def submit(arguments: Namespace) -> str:
    """Queue a sweep on Slurm and say what was submitted, or with --dry-run give the scripts."""
    return api.submit(
        arguments.settings,
        dry_run=arguments.dry_run,
        config_dir=arguments.config_dir,
        config_name=arguments.config_name,
    )


def cancel(arguments: Namespace) -> str:
    """End a folder's Slurm jobs, and say how many there were and what the folder holds."""
    count = api.cancel(arguments.folder)
    ended = f"Cancelled {counted(count, 'job')}." if count else "No job was in the queue."
    return f"{ended}\n{status_of(arguments.folder, quick=True).text}"


def status(arguments: Namespace) -> tuple[str, int]:
    """Describe a folder, and give the exit status too: 1 if it is damaged."""
    found = status_of(arguments.folder, quick=arguments.quick, recompute=arguments.recompute)
    return found.text, 1 if found.is_damaged else 0
