"""Users' own YAML files, laid over ours in one folder for Hydra."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ...engine.errors import InputError
from ...engine.io.source import decode, read_bytes
from .builtin_options import CONF, GROUPS, options
from .overrides import TEXT_KEYS

PRIMARY = "_primary"  # the file of --config-name, in the merged folder

# The keys that hold text, in full and as they stand under their section.
_TEXT_NAMES = {*TEXT_KEYS, *(key.rpartition(".")[2] for key in TEXT_KEYS)}
_BASE_8_OR_60 = re.compile(r"[-+]?(0[\d_]+|\d[\d_]*(:\d\d?)+(\.[\d_]*)?)")


@contextmanager
def config_folder(config_dir: Path | None, config_name: str | None = None) -> Iterator[Path]:
    """The folder for Hydra to read: ours, or a temporary copy with the user's files over it.

    Hydra's own search path would let our file hide a user's of the same name. It would also trip
    over a byte-order mark, and misplace a preset without the package line.
    """
    if config_dir is None and config_name is None:
        yield CONF
        return
    if config_dir and not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir} is no folder. Give the one that holds sweep/.")
    sources = [(group, CONF / group) for group in GROUPS]
    if config_dir:
        sources += [("sweep", config_dir), *((group, config_dir / group) for group in GROUPS)]
    with tempfile.TemporaryDirectory(prefix="curvflow-") as scratch:
        merged = Path(scratch)
        for group, folder in sources:
            (merged / group).mkdir(exist_ok=True)
            for path in sorted(folder.glob("[!.]*.y*ml")):
                text = _text(path)
                if group == "sweep" and "@package" not in text:
                    text = f"# @package _global_\n{text}"
                (merged / group / f"{path.stem}.yaml").write_text(text, "utf-8")
                if folder == config_dir:  # so that a primary config can build on its neighbours
                    (merged / f"{path.stem}.yaml").write_text(text, "utf-8")
        shutil.copyfile(CONF / "config.yaml", merged / "config.yaml")
        if config_name is not None:
            _write_primary(primary_file(config_name, config_dir), merged / f"{PRIMARY}.yaml")
        yield merged


def primary_file(name: str, config_dir: Path | None) -> Path:
    """The file that --config-name means.

    It is looked for in --config-dir or else the working folder, and failing that among ours.
    """
    own = [config_dir, config_dir / "sweep"] if config_dir else [Path()]
    suffixes = [""] if name.endswith((".yaml", ".yml")) else [".yaml", ".yml"]
    for folder in (*own, CONF, CONF / "sweep"):
        for suffix in suffixes:
            path = folder / os.path.expanduser(name + suffix)
            if os.path.isfile(path):
                return path
    raise InputError(
        f"--config-name {name} is no YAML file in {config_dir or 'this folder'}. Name its folder "
        f"with --config-dir, or choose from {', '.join(options('sweep'))}."
    )


def _write_primary(path: Path, target: Path) -> None:
    """Write the file of --config-name to `target`, in a form that Hydra can start from.

    A file that does not start from the schema, as ours does, is laid over ours.
    """
    text = _text(path)
    try:
        body: Any = OmegaConf.to_container(OmegaConf.create(text))
        defaults = body.pop("defaults", None) or []
        if "curvflow_schema" in defaults:
            target.write_text(text, "utf-8")
            return
        files = [e for e in defaults if isinstance(e, str) and e.lstrip("/") != "config"]
        choices = {
            group.split()[-1].lstrip("/"): option
            for entry in defaults
            if not isinstance(entry, str)
            for group, option in entry.items()
        }
    except (yaml.YAMLError, OmegaConfBaseException, TypeError, AttributeError, AssertionError):
        raise InputError(
            f"{path} is not a YAML file of keys and values. For an example, see what "
            "curvflow run --cfg job prints."
        ) from None
    for group in GROUPS:
        # As a choice, the kind brings its own keys, and gives way to the command line.
        if isinstance(body.get(group), dict) and "kind" in body[group]:
            choices[group] = body[group].pop("kind")
    own_place = [] if "_self_" in files else ["_self_"]
    overrides = [{f"override {group}": option} for group, option in choices.items()]
    base = "config"
    their_config = primary_file("config", path.parent)
    if "config" in defaults and their_config.parent != CONF and their_config != path:
        base = f"{target.stem}_base"
        _write_primary(their_config, target.with_stem(base))
    body = {"defaults": [base, *files, *own_place, *overrides], **body}
    target.write_text(OmegaConf.to_yaml(body), "utf-8")


def _text(path: Path) -> str:
    """The text of a YAML file, decoded and with its values quoted where they need it."""
    try:
        return _as_written(decode(read_bytes(path)))
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None


def _as_written(text: str) -> str:
    """Quote what YAML would turn into something else: 12:00:00 is 43200 to it, and 010 is 8."""
    try:
        tokens = list(yaml.scan(text, yaml.SafeLoader))
    except yaml.YAMLError:
        return text  # Hydra reports it, if the file is used
    tokens = [token for token in tokens if not isinstance(token, yaml.AnchorToken)]
    for key, colon, token in reversed(list(zip(tokens, tokens[1:], tokens[2:]))):
        if isinstance(token, yaml.ScalarToken) and token.plain:
            is_text = (
                isinstance(colon, yaml.ValueToken)
                and getattr(key, "value", None) in _TEXT_NAMES
                and token.value not in ("null", "Null", "NULL", "~")
            )
            if is_text or _BASE_8_OR_60.fullmatch(token.value):
                start = token.start_mark.index
                stop = token.end_mark.index
                escaped = token.value.replace("'", "''")
                text = f"{text[:start]}'{escaped}'{text[stop:]}"
    return text
