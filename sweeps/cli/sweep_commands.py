"""The commands that need workers. Each returns what to print.

The workers take longest to start, so slow libraries are imported only once they are on their way.
"""

import logging
from argparse import Namespace
from typing import Any

from ...engine.errors import user_path
from .. import api

log = logging.getLogger("curvflow")


def run(arguments: Namespace) -> str:
    if arguments.cfg:
        from ..config.compose import config_as_yaml

        folder = user_path(arguments.config_dir) if arguments.config_dir else None
        return config_as_yaml(arguments.settings, folder, arguments.config_name)
    output, table = api.run_sweep(arguments.settings, **_config(arguments))
    log.info("Results are in %s", output)
    return _table_text(table, arguments.format)


def settle(arguments: Namespace) -> str:
    with api.workers_for(arguments.settings, **_config(arguments)) as workers:
        from ...analysis.tables.share_tables import label_table
        from ..execute.settle import settle_folder

        settle_folder(user_path(arguments.folder), workers, progress=True)
    return _table_text(label_table(arguments.folder), arguments.format)


def check(arguments: Namespace) -> str:
    from ...analysis.output.render import render
    from ...analysis.tables.measure_tables import check_table

    frame = api.check(
        arguments.folder, arguments.settings, conjectures=arguments.conjecture, **_config(arguments)
    )
    return render(check_table(frame), arguments.format)


def measure(arguments: Namespace) -> str:
    given = [arguments.measure, *arguments.settings]
    with api.workers_for([each for each in given if "=" in each], **_config(arguments)) as workers:
        from ...analysis.tables.measure_tables import measures_text
        from ..execute.measure import Wanted, measure_folder

        options = {
            name: getattr(arguments, name) for name in ("at", "where", "by", "output", "width")
        }
        names = [each for each in given if "=" not in each]
        wanted = Wanted(names, points=arguments.point, summary=True, **options)
        table = measure_folder(user_path(arguments.folder), wanted, workers, progress=True)
    return measures_text(table, arguments.format, everything=arguments.all)


def _table_text(table: Any, format: str) -> str:
    from ...analysis.tables.share_tables import table_text
    from ...analysis.tables.trap_tables import unasked_traps

    text = table_text(table, format, fold=format == "text")
    return text + unasked_traps(table.counts) if format == "text" else text


def _config(arguments: Namespace) -> dict[str, Any]:
    return {"config_dir": arguments.config_dir, "config_name": arguments.config_name}
