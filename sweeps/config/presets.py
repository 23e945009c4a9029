"""Users' own YAML files, laid over ours in one folder for Hydra."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...engine.errors import InputError
from ...engine.files.text import decode, read_bytes
from .catalogue import CONF, GROUPS


@contextmanager
def config_folder(config_dir: Path | None) -> Iterator[Path]:
    """Hydra's own search path would let our file hide a user's of the same name.

    It would also trip over a byte-order mark, and misplace a preset without the package line.
    """
    if config_dir is None:
        yield CONF
        return
    if not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir} is no folder. Give the one that holds sweep/.")
    with tempfile.TemporaryDirectory(prefix="curvflow-") as scratch:
        merged = Path(scratch)
        shutil.copyfile(CONF / "config.yaml", merged / "config.yaml")
        ours, theirs = ([(group, root / group) for group in GROUPS] for root in (CONF, config_dir))
        for group, folder in [*ours, ("sweep", config_dir), *theirs]:
            (merged / group).mkdir(exist_ok=True)
            for path in sorted(folder.glob("[!.]*.y*ml")):
                (merged / group / f"{path.stem}.yaml").write_text(_text(path, group), "utf-8")
        yield merged


def _text(path: Path, group: str) -> str:
    try:
        text = decode(read_bytes(path), [])
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    return f"# @package _global_\n{text}" if group == "sweep" and "@package" not in text else text
