"""What the YAML files offer, read as plain text so that --help need not import Hydra."""

import re
from functools import cache
from pathlib import Path

from ... import conf

CONF = Path(conf.__file__).parent
GROUPS = ("sweep", "graph", "start", "cluster")


def options(group: str, folder: Path = CONF) -> list[str]:
    """The names of a group's options, such as the graphs, in alphabetical order."""
    return sorted(path.stem for path in (folder / group).glob("*.yaml"))


@cache
def keys_of(group: str, option: str) -> dict[str, str]:
    """The keys that a built-in graph, start or cluster takes, with their defaults as text."""
    return {key: default for key, default, _ in _keys(_text(group, option)) if key != "kind"}


def other_keys() -> list[tuple[str, str, str]]:
    """The keys outside the groups: each with its default and its comment."""
    return _keys((CONF / "config.yaml").read_text("utf-8"))


def describe_all() -> str:
    """The help on every preset and key."""
    sections = [
        "\n".join([f"{group}=", *(_describe(group, option) for option in options(group))])
        for group in GROUPS
    ]
    others = [f"  {_setting(*each)}" for each in other_keys()]
    return "\n\n".join([*sections, "\n".join(["other keys, with their defaults:", *others])])


def describe_option(group: str, option: str) -> str:
    """The help on one option of a group, with its keys."""
    return f"{group}=\n{_describe(group, option)}"


def _describe(group: str, option: str) -> str:
    """An option's purpose, which is its file's first comment, and a line for each key."""
    text = _text(group, option)
    purpose = re.findall(r"(?m)^# ([^@].*)$", text)[0]
    lines = [f"  {option:<14} {purpose}"]
    if group != "sweep":
        for key, default, comment in _keys(text):
            if key != "kind":
                lines.append(f"      {_setting(f'{group}.{key}', default, comment)}")
    return "\n".join(lines)


def _setting(key: str, default: str, comment: str) -> str:
    return f"{key + '=' + default.replace(' ', ''):<27} {comment}".rstrip()


def _keys(text: str) -> list[tuple[str, str, str]]:
    """Each key in a YAML text, as (dotted name, default, comment)."""
    found = []
    section = ""
    for indent, key, default, comment in re.findall(r"(?m)^( *)(\w+): ?([^#\n]*)#?(.*)$", text):
        if default:
            found.append((section + key if indent else key, default.strip(), comment.strip()))
        else:
            section = f"{key}."
    return found


def _text(group: str, option: str) -> str:
    return (CONF / group / f"{option}.yaml").read_text("utf-8")
