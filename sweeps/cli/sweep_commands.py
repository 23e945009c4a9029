"""The commands that need workers. Each returns what to print.

The workers take longest to start, so slow libraries are imported only once they are on their way.
"""

import logging
from argparse import Namespace
from typing import Any

from ...engine.errors import user_path
from .. import api
from .output_options import printed

log = logging.getLogger("curvflow")


def run(arguments: Namespace) -> str:
    """Run a sweep and give its table, or with --cfg give only its settings."""
    if arguments.cfg:
        from ..config.compose import config_as_yaml

        folder = user_path(arguments.config_dir) if arguments.config_dir else None
        return config_as_yaml(arguments.settings, folder, arguments.config_name)
    output, table = api.run_sweep(arguments.settings, **_config(arguments))
    log.info("Results are in %s", output)
    return printed(table, arguments)


def settle(arguments: Namespace) -> str:
    """Add the final states that a folder lacks, and give its table."""
    with api.workers_for(arguments.settings, **_config(arguments)) as workers:
        from ...analysis.tables.share_tables import label_table
        from ..execute.settle import settle_folder

        settle_folder(user_path(arguments.folder), workers, progress=True)
    return printed(label_table(arguments.folder), arguments)


def check(arguments: Namespace) -> str:
    """Test conjectures on a folder's runs, and give the table of tallies."""
    from ...analysis.tables.measure_tables import check_table

    frame = api.check(
        arguments.folder, arguments.settings, conjectures=arguments.conjecture, **_config(arguments)
    )
    return printed(check_table(frame), arguments)


def measure(arguments: Namespace) -> str:
    """Measure a folder's runs, and give the summary. Words with = are cluster keys."""
    given = [arguments.measure, *arguments.settings]
    with api.workers_for([each for each in given if "=" in each], **_config(arguments)) as workers:
        from ..execute.measure import Wanted, measure_folder

        keys = "at", "against", "where", "by", "output", "width", "names", "log", "range"
        options = {key: getattr(arguments, key) for key in keys}
        measures = [each for each in given if "=" not in each]
        wanted = Wanted(
            measures, points=arguments.point, summary=True, columns=arguments.columns, **options
        )
        table = measure_folder(user_path(arguments.folder), wanted, workers, progress=True)
    return printed(table, arguments)


def equilibria(arguments: Namespace) -> str:
    """List the equilibria of some graphs, perhaps into a file too, and give the table."""
    keys = "positive", "faces", "effort", "output", "positions", "width"
    options = {key: getattr(arguments, key) for key in keys}
    return printed(
        api.equilibrium_table(arguments.settings, options, **_config(arguments)), arguments
    )


def _config(arguments: Namespace) -> dict[str, Any]:
    """The options that locate a user's own settings, as keywords for `api`."""
    return {"config_dir": arguments.config_dir, "config_name": arguments.config_name}
