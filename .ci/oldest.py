"""Print pip constraints that hold each of our users' dependencies at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    bound = re.match(r"([\w-]+)>=([\d.]+)", requirement)
    if bound is None:
        raise SystemExit(f"Give {requirement!r} a lower bound in pyproject.toml, as name>=version.")
    print(f"{bound[1]}=={bound[2]}")
