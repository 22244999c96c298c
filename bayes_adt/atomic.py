"""Writing a file so that an interruption or a full disk leaves the old one whole."""

import glob
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl


def try_writing(folder: Path) -> None:
    """Make `folder`, and raise `OSError` unless a file can be written in it."""
    folder.mkdir(parents=True, exist_ok=True)
    # On Windows, `tempfile` tries one name after another for hours in a folder that forbids it.
    trial = folder / f".{uuid.uuid4().hex}.part"
    try:
        with trial.open("xb", buffering=0) as file:
            file.write(b"\0")
    finally:
        with suppress(OSError):
            trial.unlink()


def _in_use(draft: Path) -> bool:
    """A writer's lock ends with its process. Where there are no locks, the draft's age decides."""
    if sys.platform != "win32":
        with draft.open("rb+") as file, suppress(OSError):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
            return False
    return time.time() - draft.stat().st_mtime < 600


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only if the block finishes.

    Drafts of the same file that a killed process left behind are removed.
    """
    target = Path(os.path.realpath(path))
    stem = f".{target.name[:100]}."
    for old in target.parent.glob(f"{glob.escape(stem)}{'[0-9a-f]' * 8}.part"):
        with suppress(OSError):
            if not _in_use(old):
                old.unlink()
    draft = target.with_name(f"{stem}{uuid.uuid4().hex[:8]}.part")
    with ExitStack() as stack:
        if sys.platform != "win32":
            held = stack.enter_context(draft.open("xb"))
            with suppress(OSError):
                fcntl.flock(held, fcntl.LOCK_EX)
        stack.callback(draft.unlink, missing_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
