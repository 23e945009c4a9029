"""Measuring every stored run's final state, on the workers."""

import logging
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.batches import RunBatch, for_each_batch
from ...analysis.store.frames import public_frame
from ...analysis.store.load import parameter_frame
from ...analysis.store.sweep import Sweep
from ...engine.errors import InputError
from ...engine.observables.measures import MEASURES
from ..tasks.user_run import Named, answers, named_functions
from .driver import Workers, driver_for
from .interrupts import Interrupts
from .map_runs import WorkerMap
from .progress import Progress

log = logging.getLogger("curvflow")

_KEY = ["point", "seed", "run"]


def measure_sweep(
    folder: Path, sweep: Sweep, measures: Iterable[Any], workers: Workers, *, progress: bool
) -> pd.DataFrame:
    named = named_functions(measures, MEASURES, "measure", [*_KEY, "final_label", *sweep.varying])
    if not named:
        raise InputError(f"No measure is given. Choose from {', '.join(MEASURES)}.")
    if not sweep.runs:
        raise InputError(f"{folder} has no runs yet. curvflow status shows how to continue.")
    found: list[pd.DataFrame] = []
    with Interrupts() as interrupts, driver_for(workers, folder, interrupts) as driver:
        bar = Progress("Measuring", visible=progress)
        bar.total = sweep.runs
        for_each_batch(sweep, partial(_measure, named), found.append, map=WorkerMap(driver, bar))
    # Shared categories keep a row to a few bytes of text.
    points = pd.Index(list(sweep.points))
    labels = sorted({label for each in found for label in each["final_label"].cat.categories})
    for each in found:
        for name, categories in (("point", points), ("final_label", labels)):
            each[name] = each[name].cat.set_categories(categories)
    frame = pd.concat(found).sort_values(_KEY, ignore_index=True)
    frame["final_label"] = frame["final_label"].cat.remove_unused_categories()
    parameters, rows = parameter_frame(sweep), frame["point"].cat.codes.to_numpy()
    for key in sweep.varying:
        frame[key] = parameters[key].array.take(rows)
    _note_gaps(sweep, frame)
    return public_frame(frame.infer_objects())


def _measure(named: Named, batch: RunBatch) -> pd.DataFrame:
    frame = batch.rows.select([*_KEY, "final_label"]).to_pandas()
    for name, own in named.items():
        if own is None:
            frame[name] = np.where(batch.has_limit, MEASURES[name](batch.runs), np.nan)
        else:
            frame[name] = pd.Series(list(answers(own, batch, f"measure {name}")), dtype=object)
    return frame


def _note_gaps(sweep: Sweep, frame: pd.DataFrame) -> None:
    if cycling := int((frame["final_label"] == "cycling").sum()):
        log.warning("%s cycling runs have no limit, so they are not measured.", f"{cycling:,}")
    if not all(record.is_followable for record in sweep.points.values()):
        log.warning(
            "On graphs too large for a final state, the stopping rule's limit is measured, and "
            "there is no final label."
        )
