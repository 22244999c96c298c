"""Print pip constraints that hold each declared dependency at its lowest version."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["dask"] + extras["app"]:
    if not (found := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
        sys.exit(f"{requirement} in pyproject.toml needs a lowest version.")
    print(f"{found[1]}=={found[2]}")
