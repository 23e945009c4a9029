"""Hydra's composition of presets and groups, expanded into one Config for each grid cell."""

import copy
import itertools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ...engine.errors import InputError
from .catalogue import GROUPS, keys_of, options
from .overrides import MAX_GRID, TEXT_KEYS, Grid, parse
from .presets import config_folder
from .schema import Config

_SWEEPABLE = ("graph", "start", "flow", "seed")

ConfigStore.instance().store(name="curvflow_schema", node=Config)


def expand(given: Grid, config_dir: Path | None) -> list[Config]:
    _require_sweepable(given)
    with config_folder(config_dir) as folder, _hydra(folder):
        first = _compose({group: given[group][0] for group in GROUPS if group in given}, folder)
        preset_grid = first.hydra.sweeper.params or {}
        grid = parse(f"{key}={value}" for key, value in preset_grid.items()) | given
        _require_sweepable(grid)
        groups = {key: values for key, values in grid.items() if key in GROUPS}
        values = {key: values for key, values in grid.items() if key not in GROUPS}
        chosen = list(_cells(groups))
        bases = (
            [first]
            if groups.keys() <= given.keys() and len(chosen) == 1
            else [_compose(choice, folder) for choice in chosen]
        )
    configs = [_apply(base, cell) for base in map(_without_hydra, bases) for cell in _cells(values)]
    for config in configs:
        _require_own_keys(config)
    return configs


def _require_sweepable(grid: Grid) -> None:
    for key, values in grid.items():
        if len(values) > 1 and key.split(".")[0] not in _SWEEPABLE:
            raise InputError(
                f"{key} takes one value, written without commas. "
                "Only graph, start, flow and seed make grids."
            )
    cells = math.prod(map(len, grid.values()))
    if cells > MAX_GRID:
        raise InputError(f"The grid has more cells than the limit of {MAX_GRID:,}. Split it.")


def _cells(grid: Grid) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values)) for values in itertools.product(*grid.values()))


@contextmanager
def _hydra(folder: Path) -> Iterator[None]:
    """Our config folder for the while, leaving a caller's own Hydra as it was."""
    shared = GlobalHydra.instance()
    callers, shared.hydra = shared.hydra, None
    try:
        with initialize_config_dir(str(folder), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers


def _compose(groups: dict[str, str | None], folder: Path) -> DictConfig:
    overrides = []
    for group, option in groups.items():
        known, name = options(group, folder), re.sub(r"\.ya?ml$", "", str(option))
        if name in known:
            overrides.append(f"{group}={_quoted(name)}")
        elif (group, option) != ("sweep", None):
            own = f"write DIR/{group}/{name}.yaml and add --config-dir DIR"
            if group == "graph":
                own = f"for a file, use graph=file graph.path={option}"
            raise InputError(
                f"There is no {group} {option!r}. Choose from {', '.join(known)}; or {own}."
            )
    try:
        return compose("config", overrides, return_hydra_config=True)
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        detail = str(error.__cause__ or error.__context__ or error)
        cause = " ".join(
            re.split("full_key|Available options|Config search path", detail)[0].split()
        )
        raise InputError(
            f"Cannot use {' '.join(overrides)}: {cause.rstrip('.')}. In a preset, choose a graph "
            "with 'defaults: [override /graph: cycle]', and write graph.n as 'graph: {n: 5}'."
        ) from None


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _without_hydra(composed: DictConfig) -> DictConfig:
    base = OmegaConf.structured(Config)
    base.merge_with(OmegaConf.masked_copy(composed, list(base)))
    return base


def _apply(base: DictConfig, cell: dict[str, Any]) -> Config:
    node, key = copy.deepcopy(base), "The preset"
    try:
        for key, value in cell.items():
            if key not in TEXT_KEYS:
                OmegaConf.update(node, key, value, merge=False)
        key = "A value"
        config = OmegaConf.to_object(node)
    except OmegaConfBaseException as error:
        problem = str(error).splitlines()[0].rstrip(".")
        mend = (
            "Write 'graph.cliques=[4,5]'" if key == "graph.cliques" else "See curvflow run --help"
        )
        raise InputError(f"{key} is not valid: {problem}. {mend}.") from None
    assert isinstance(config, Config)
    for key in cell.keys() & TEXT_KEYS:  # past OmegaConf, which would expand ${…}
        section, _, name = key.rpartition(".")
        setattr(getattr(config, section) if section else config, name, cell[key])
    return config


def _require_own_keys(config: Config) -> None:
    for group in GROUPS[1:]:
        section = getattr(config, group)
        if section.kind not in options(group):
            raise InputError(
                f"{group}.kind is {section.kind!r}; choose from {', '.join(options(group))}."
            )
        own = keys_of(group, section.kind)
        for key, value in vars(section).items():
            if value is not None and key != "kind" and key not in own:
                fits = [option for option in options(group) if key in keys_of(group, option)]
                takes = ", ".join(f"{group}.{name}" for name in own) or "no keys"
                raise InputError(
                    f"{group}.{key} does not apply to {group}={section.kind}, which takes {takes}. "
                    f"Leave it out, or choose {group}={' or '.join(fits)}."
                )
