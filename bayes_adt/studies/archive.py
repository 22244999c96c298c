"""A study, its files and its fit in one zip archive. No path that any of them names is followed."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from bayes_adt.errors import InputError

STUDY, FIT = "study.toml", "fit.nc"
MOST_UNPACKED, MOST_MEMBERS = 200_000_000, 50
_NAMES_FILES = ("file", "past_fits")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def bare_name(path: str) -> str:
    """The file's own name, which is safe in any folder."""
    name = re.sub(r"[\0-\x1f:\\/]", "_", PureWindowsPath(path).name)[-100:].strip(". ")
    return f"_{name}" if not name or _WINDOWS_DEVICE.match(name) else name


def confined(value: Any, key: str = "") -> Any:
    """A study's tables, with every file that they name taken to lie beside the study."""
    if isinstance(value, Mapping):
        return {name: confined(each, name) for name, each in value.items()}
    if isinstance(value, list):
        entries = [confined(each, key) for each in value]
        if key in _NAMES_FILES and len(set(map(str, entries))) < len(entries):
            raise InputError(f"Two files in `{key}` have one name. Rename them.")
        return entries
    if key not in _NAMES_FILES or not isinstance(value, str):
        return value
    if bare_name(value).casefold() in (STUDY, FIT):
        raise InputError(f"The name {bare_name(value)} in `{key}` is the work's own. Rename it.")
    return bare_name(value)


def files_named(value: Any, key: str = "") -> list[str]:
    if isinstance(value, Mapping):
        return [name for each in value.items() for name in files_named(each[1], each[0])]
    if isinstance(value, list):
        return [name for each in value for name in files_named(each, key)]
    return [value] if key in _NAMES_FILES and isinstance(value, str) else []


def packed(paths: Iterable[Path]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in paths:
            archive.write(path, path.name)
    return content.getvalue()


def _members(archive: zipfile.ZipFile, name: str) -> dict[str, zipfile.ZipInfo]:
    # macOS adds a hidden twin of each file.
    files = [e for e in archive.infolist() if not (e.is_dir() or "__MACOSX/" in e.filename)]
    if len(files) > MOST_MEMBERS or sum(each.file_size for each in files) > MOST_UNPACKED:
        raise InputError(
            f"{name} holds more than the limit of {MOST_MEMBERS} files and "
            f"{MOST_UNPACKED // 10**6} MB. Unpack it yourself, and use the command line."
        )
    # Other methods can swell without limit before their size is checked.
    if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in files):
        raise InputError(f"{name} is compressed in an unusual way. Make a plain zip file of it.")
    members = {bare_name(each.filename): each for each in files}
    if len({each.casefold() for each in members}) < len(files):
        raise InputError(f"{name} holds two files of one name.")
    if STUDY not in members:
        raise InputError(f"{name} holds no {STUDY}, so it is not the download of a whole work.")
    return members


def unpack(path: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            for name, member in _members(archive, path.name).items():
                with archive.open(member) as file:
                    (folder / name).write_bytes(file.read(member.file_size + 1))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{path.name} is not a whole archive: {str(error).rstrip('.')}. Download it again."
        ) from None
