"""Compiled code on disk. An entry is a folder of files, and a digest of them all."""

import hashlib
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bayes_adt.atomic import atomic

_DIGEST = "sha256"
_SUFFIXES = (".py", ".o", ".nbi", ".nbc")


class Untrusted(Exception):
    """Another user could have put code there."""


def _is_ours(status: os.stat_result, forbidden: int) -> bool:
    if sys.platform == "win32":
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & forbidden


@dataclass(frozen=True)
class Entry:
    folder: Path

    @classmethod
    def named(cls, name: str) -> "Entry | None":
        """None if there is no folder to keep code in."""
        try:
            root = Path(
                os.environ.get("BAYES_ADT_CACHE")
                or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bayes_adt"
            )
            for folder in (root, root / name):
                folder.mkdir(parents=True, exist_ok=True, mode=0o700)
                # A user's own group may often write; each file is checked again as it is read.
                if not _is_ours(folder.stat(), 0o002):
                    raise Untrusted
        except (OSError, RuntimeError):
            return None
        return cls(folder)

    def _digest(self, files: Mapping[str, bytes]) -> bytes:
        parts = sorted((name, hashlib.sha256(each).hexdigest()) for name, each in files.items())
        return hashlib.sha256(repr((self.folder.name, parts)).encode()).hexdigest().encode()

    def _paths(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if path.suffix in _SUFFIXES]

    def read(self) -> dict[str, bytes]:
        """The files by name; none unless all are ours, and exactly as they were written."""
        files = {}
        try:
            for path in [*self._paths(), self.folder / _DIGEST]:
                with path.open("rb") as file:
                    if not _is_ours(os.fstat(file.fileno()), 0o022):
                        return {}
                    files[path.name] = file.read()
        except OSError:
            return {}
        return files if files.pop(_DIGEST) == self._digest(files) else {}

    def write(self, files: Mapping[str, bytes]) -> None:
        """A write that fails, or that crosses another, costs one more compilation."""
        with suppress(OSError):
            for path in [*self._paths(), self.folder / _DIGEST]:
                path.unlink(missing_ok=True)
            for name, content in {**files, _DIGEST: self._digest(files)}.items():
                with atomic(self.folder / name) as draft:
                    draft.write_bytes(content)
                    draft.chmod(0o600)
