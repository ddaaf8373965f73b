"""Print the core's dependencies, each pinned to the oldest version that is allowed."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["plot"]]:
    name, oldest = requirement.split(">=")
    print(f"{name}=={oldest}")
