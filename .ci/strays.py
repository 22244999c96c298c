"""Refuse binary files outside their places, and paths of somebody's machine in any file."""

import re
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

BINARIES = ["docs/images/*.png", "tests/files/format_*.nc"]
BINARIES += [f"tests/inputs/*.{suffix}" for suffix in ("csv", "ods", "xls", "xlsx")]
MACHINE = re.compile(
    rb"(?:(?<![\w./+~})-])|(?<=\\n)|(?<=file://))/(?:home|Users|root|tmp|work|opt|var/folders)/[\w.-]+"
    rb"|\b[A-Z]:\\+Users\\+\w+"
)

listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
found = []
for name in subprocess.check_output(listing, encoding="utf-8").split("\0"):
    if not Path(name).is_file():
        continue
    content = Path(name).read_bytes()
    if b"\0" in content and not any(fnmatch(name, pattern) for pattern in BINARIES):
        found.append(f"{name} is binary. Remove it, or list it in .ci/strays.py.")
    if path := MACHINE.search(content):
        found.append(f"{name} holds a machine's path, {path[0].decode()}.")
sys.exit("\n".join(found) or 0)
