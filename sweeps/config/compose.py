"""Hydra's composition of presets and groups into a Config for each grid cell, and back to YAML."""

import copy
import itertools
import math
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from hydra import __version__ as hydra_version
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Glob
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.version import VersionBase
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ...engine.errors import InputError
from .builtin_options import GROUPS, keys_of, options
from .config_schema import Config
from .overrides import KWARGS, MAX_GRID, TEXT_KEYS, Grid, as_entry, parse, quoted
from .presets import PRIMARY, config_folder
from .sources import as_list

SWEEPABLE = ("graph", "start", "flow", "seed")

# Hydra 1.3 warns without it, and 1.4 with it.
_VERSION_BASE: dict[str, Any] = {"version_base": "1.3"} if hydra_version.startswith("1.3.") else {}
_OUR_NAMES = (*GROUPS, "config.yaml")  # in Hydra's store, a caller's configs of these would win
_global_hydra = threading.Lock()


class Cell(NamedTuple):
    """One combination of a grid's values, with its interpolations resolved and as written."""

    config: Config
    unresolved: DictConfig


def expand(given: Grid, config_dir: Path | None, config_name: str | None = None) -> list[Config]:
    """A config for each cell of the grid that the given keys and the preset make."""
    return [cell.config for cell in compose_grid(given, config_dir, config_name)[1]]


def compose_grid(
    given: Grid, config_dir: Path | None, config_name: str | None
) -> tuple[Grid, list[Cell]]:
    """The whole grid, with the preset's share of it, and its cells."""
    with config_folder(config_dir, config_name) as folder, _hydra(folder):
        given = _with_globs_matched(given, folder)
        _require_sweepable(given)
        first = _compose({group: given[group][0] for group in GROUPS if group in given}, folder)
        grid = _with_globs_matched(_preset_grid(first, given), folder) | given
        _require_sweepable(grid)
        groups = {key: values for key, values in grid.items() if key in GROUPS}
        values = {key: values for key, values in grid.items() if key not in GROUPS}
        chosen = list(_cells(groups))
        if groups.keys() <= given.keys() and len(chosen) == 1:
            bases = [first]
        else:
            bases = [_compose(choice, folder) for choice in chosen]
        cells: list[Cell] = []
        for base in map(_without_hydra, bases):
            for cell in _cells(values):
                node = copy.deepcopy(base)
                if cells:  # so that ${now:…} is one moment for the whole grid
                    OmegaConf.copy_cache(cells[0].unresolved, node)
                config = _apply(node, cell, given.keys() & TEXT_KEYS)
                _require_own_keys(config)
                cells.append(Cell(config, node))
    return grid, cells


def as_literal(text: str) -> str:
    """The text, escaped so that OmegaConf will not take it for an interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _with_globs_matched(grid: Grid, folder: Path) -> Grid:
    """The grid, with each glob() replaced by the options in `folder` that it fits.

    Hydra's parser gives only the pattern, and leaves this to a sweeper.
    """
    matched = dict(grid)
    for group in GROUPS:
        if group in grid and isinstance(pattern := grid[group][0], Glob):
            known = options(group, folder)
            matched[group] = pattern.filter(known)
            if not matched[group]:
                raise InputError(f"That glob() fits no {group}. Choose from {', '.join(known)}.")
    return matched


def _preset_grid(composed: DictConfig, given: Grid) -> Grid:
    """The grid that the preset has under hydra.sweeper.params."""
    params = composed.hydra.sweeper.params
    written: Any = OmegaConf.to_container(params) if params else {}
    varied = {key.lstrip("+") for key in (*written, *given)}
    grid: Grid = {}
    for key, text in written.items():
        # Other interpolations may stand for a whole grid, so they are resolved before it is read.
        if not _refers_to(varied, composed, str(text)):
            try:
                text = params[key]
            except OmegaConfBaseException as error:
                raise _invalid(key, error) from None
        grid |= parse([f"{key}={'null' if text is None else text}"])
    return grid


def _refers_to(keys: set[str], composed: DictConfig, text: str) -> bool:
    """Whether the text's interpolations lead to one of the keys, or into one of the groups."""
    plain: Any = OmegaConf.to_container(composed)
    texts = [text]
    seen = set[str]()
    while texts:
        names = re.findall(r"\$\{(?:oc\.select:)?\s*\.*([\w.]+)", texts.pop())
        for name in set(names) - seen:
            if name in keys or name.split(".")[0] in keys:
                return True
            seen.add(name)
            value = plain
            for part in name.split("."):
                value = value.get(part) if isinstance(value, dict) else None
            texts.append(str(value))
    return False


def _require_sweepable(grid: Grid) -> None:
    """Refuse a grid that is too large, or that varies a key that takes one value."""
    for key, values in grid.items():
        if len(values) > 1 and key.split(".")[0] not in SWEEPABLE:
            raise InputError(
                f"{key} takes one value, written without commas. "
                "Only graph, start, flow and seed make grids."
            )
    cells = math.prod(map(len, grid.values()))
    if cells > MAX_GRID:
        raise InputError(
            f"The grid has more combinations than the maximum of {MAX_GRID:,}. Split it."
        )


def _cells(grid: Grid) -> Iterator[dict[str, Any]]:
    """Each combination of the grid's values, by key."""
    return (dict(zip(grid, values)) for values in itertools.product(*grid.values()))


@contextmanager
def _hydra(folder: Path) -> Iterator[None]:
    """Start Hydra on our config folder for the block, leaving a caller's own Hydra as it was.

    Hydra has no public way to do so. Starting it sets the job's name, the version base and
    resolvers such as ${now:…}, and the caller's stored configs could stand in for our files.
    """
    with _global_hydra:
        Plugins.instance()  # now, since Hydra's plugins store their configs only once
        shared = Singleton._instances
        resolvers = BaseContainer._resolvers
        callers = {kind: shared.pop(kind, None) for kind in (GlobalHydra, JobRuntime, VersionBase)}
        store = ConfigStore.instance()
        callers_resolvers = dict(resolvers)
        stored = store.repo
        store.repo = {name: stored[name] for name in stored if name not in _OUR_NAMES}
        try:
            store.store(name="curvflow_schema", node=Config)
            with initialize_config_dir(str(folder), **_VERSION_BASE):
                yield
        finally:
            store.repo = stored
            for kind, instance in callers.items():
                shared.pop(kind, None)
                if instance is not None:
                    shared[kind] = instance
            for name in resolvers.keys() - callers_resolvers.keys():
                del resolvers[name]
            resolvers.update(callers_resolvers)


def _compose(groups: dict[str, str | None], folder: Path) -> DictConfig:
    """The config that Hydra composes from one option of each of these groups."""
    overrides = []
    for group, option in groups.items():
        known = options(group, folder)
        name = re.sub(r"\.ya?ml$", "", str(option))
        if name in known:
            overrides.append(f"{group}={quoted(name)}")
        elif (group, option) != ("sweep", None):
            own = f"write DIR/{group}/{name}.yaml and add --config-dir DIR"
            if group == "graph":
                own = f"for a file, use graph=file graph.path={option}"
            raise InputError(
                f"There is no {group} {option!r}. Choose from {', '.join(known)}; or {own}."
            )
    primary = PRIMARY if (folder / f"{PRIMARY}.yaml").exists() else "config"
    try:
        return compose(primary, overrides, return_hydra_config=True)
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        detail = str(error.__cause__ or error.__context__ or error)
        gist = re.split("full_key|Available options|Config search path", detail)[0]
        cause = " ".join(gist.split())
        used = ["the file of --config-name", *overrides] if primary == PRIMARY else overrides
        raise InputError(
            f"Cannot use {' '.join(used)}: {cause.rstrip('.')}. In a preset, choose a graph "
            "with 'defaults: [override /graph: cycle]', and write graph.n as 'graph: {n: 5}'."
        ) from None


def _without_hydra(composed: DictConfig) -> DictConfig:
    """The composed config in our schema, less Hydra's own section."""
    base = OmegaConf.structured(Config)
    base.merge_with(OmegaConf.masked_copy(composed, list(base)))
    return base


def _apply(node: DictConfig, cell: dict[str, Any], as_typed: set[str]) -> Config:
    """Set a cell's values in `node`, and resolve it. Keys in `as_typed` are plain text."""
    key = "The preset"  # what an error is blamed on
    try:
        for key in sorted(cell, key=_places):  # a list comes before its entries
            value = cell[key]
            if entry := as_entry(key):
                key = entry[0]
                value = _with_entry(node, *entry, value)
            elif key in as_typed and value is not None:
                value = "" if value == MISSING else as_literal(value)
            OmegaConf.update(node, key, value, merge=False, force_add=key.startswith(KWARGS))
        key = "A value"
        config = OmegaConf.to_object(node)
    except (OmegaConfBaseException, RecursionError) as error:
        raise _invalid(key, error) from None
    assert isinstance(config, Config)
    for key in as_typed:  # OmegaConf cannot hold the text ???
        section, _, name = key.rpartition(".")
        setattr(getattr(config, section) if section else config, name, cell[key])
    return config


def _places(key: str) -> list[int]:
    """The indices in a key such as graph.args.0.1. Other keys have none."""
    entry = as_entry(key)
    return entry[1] if entry else []


def _with_entry(node: DictConfig, key: str, places: list[int], value: Any) -> list[Any]:
    """The list of this key, with one entry replaced, or added at its end."""
    given = OmegaConf.select(node, key)
    plain: Any = OmegaConf.to_container(given) if OmegaConf.is_config(given) else given
    whole = as_list(plain)
    inner: Any = whole
    for depth, place in enumerate(places, 1):
        is_last = depth == len(places)
        if not isinstance(inner, list) or place >= len(inner) + is_last:
            raise InputError(
                f"{key} is {str(whole).replace(' ', '')}, so it has no entry "
                f"{'.'.join(map(str, places))}. Count from 0, or give a longer list as {key}."
            )
        if is_last:
            inner[place : place + 1] = [value]
        inner = inner[place]
    return whole


def _invalid(key: str, error: Exception) -> InputError:
    """OmegaConf's complaint about a value, as one line with advice."""
    problem = str(error).splitlines()[0].rstrip(".")
    advice = "Write 'graph.cliques=[4,5]'" if key == "graph.cliques" else "See curvflow run --help"
    if ends := re.search(r"'(\d+)(?:\.\.|-|:)(\d+)'", problem):
        advice = f"For several values, write '{key}=range({ends[1]},{int(ends[2]) + 1})'"
    return InputError(
        f"{getattr(error, 'full_key', None) or key} is not valid: {problem}. {advice}."
    )


def _require_own_keys(config: Config) -> None:
    """Refuse a key that the chosen graph, start or cluster does not take."""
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


def config_as_yaml(
    arguments: Sequence[str], config_dir: Path | None, config_name: str | None = None
) -> str:
    """The YAML that --cfg job prints, and that --config-name reads back.

    It has what all cells share, and the grid as a preset has it.
    """
    grid, cells = compose_grid(parse(arguments), config_dir, config_name)
    swept = {key: values for key, values in grid.items() if len(values) > 1}
    settings = [dict(_settings(cell)) for cell in cells]
    lists = {entry[0] for entry in map(as_entry, swept) if entry}
    shown = OmegaConf.create()
    for key, (value, written) in settings[0].items():
        if key in swept or key.removesuffix(".kind") in swept:
            continue
        found = [each.get(key) for each in settings]
        if key in lists or all(pair and pair[0] == value for pair in found):
            OmegaConf.update(shown, key, as_literal(value) if isinstance(value, str) else value)
        elif all(pair and pair[1] == written for pair in found):
            OmegaConf.update(shown, key, written)
    # An entry with one value is part of its list, unless that is swept whole.
    swept |= {key: grid[key] for key in grid if (entry := as_entry(key)) and entry[0] in swept}
    if swept:
        params = {key: _spelled(key, values) for key, values in swept.items()}
        shown.hydra = {"sweeper": {"params": params}}
    return OmegaConf.to_yaml(shown).rstrip()


def _settings(cell: Cell) -> Iterator[tuple[str, tuple[Any, Any]]]:
    """Yield each key that applies to a cell, with (its value, how that was written)."""
    written: Any = OmegaConf.to_container(cell.unresolved)
    for name, value in asdict(cell.config).items():
        if not isinstance(value, dict):
            yield name, (value, written[name])
            continue
        keys = ["kind", *keys_of(name, value["kind"])] if name in GROUPS else list(value)
        for key in keys:
            as_written = written[name][key]
            if isinstance(value[key], dict) and isinstance(as_written, dict):
                for inner, own in value[key].items():
                    yield f"{name}.{key}.{inner}", (own, as_written[inner])
            else:
                yield f"{name}.{key}", (value[key], as_written)


def _spelled(key: str, values: list[Any]) -> str:
    """A key's values as the text of a grid, which `parse` reads back."""
    if key in TEXT_KEYS:
        return as_literal(f"choice({','.join(map(quoted, values))})")
    return ",".join("null" if v is None else str(v).replace(" ", "") for v in values)
