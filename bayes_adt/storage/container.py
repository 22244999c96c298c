"""The bytes of a saved fit: a netCDF file, and after it a digest of that whole file.

HDF5 can hang or crash on damaged bytes. So it sees them in this process only if the digest
matches, and a file without a digest is read by a process of its own.
"""

import faulthandler
import hashlib
import io
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from bayes_adt.atomic import atomic
from bayes_adt.errors import InputError

Groups = dict[str, xr.Dataset]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MARK = b"\nbayes_adt sha256 "
_SEAL_SIZE = len(_MARK) + 64
_SECONDS, _BYTES_A_SECOND = 10.0, 2e6
"""The time allowed for reading a file without a digest, many times what a whole one needs."""
_BEGUN = b"reading\n"


def damaged(path: str | os.PathLike[str], cause: str) -> InputError:
    return InputError(
        f"{Path(path).name} is not a whole saved fit. It may be cut short or damaged: {cause}. "
        "Restore it from a copy, or fit again."
    )


def _seal(content: bytes) -> bytes:
    return _MARK + hashlib.sha256(content).hexdigest().encode()


def write(path: str | os.PathLike[str], attributes: Mapping[str, Any], groups: Groups) -> None:
    # These checksums serve other readers, which know nothing of the digest.
    checksums = {
        f"/{name}": {
            key: {"fletcher32": True}
            for key, each in group.data_vars.items()
            if each.dtype.kind in "fi" and each.size
        }
        for name, group in groups.items()
    }
    buffer = io.BytesIO()
    xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups}).to_netcdf(
        buffer, engine="h5netcdf", encoding=checksums
    )
    content = buffer.getvalue()
    with atomic(path) as draft:
        draft.write_bytes(content + _seal(content))


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Groups, bool]:
    """The attributes, the groups, and whether the file has a digest."""
    try:
        with Path(path).open("rb") as file:
            if file.read(len(_HDF5)) != _HDF5:
                raise damaged(path, "it does not begin as a netCDF-4 file does")
            whole = _HDF5 + file.read()
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    content, seal = whole[:-_SEAL_SIZE], whole[-_SEAL_SIZE:]
    verified = seal.startswith(_MARK)
    if verified and seal != _seal(content):
        raise damaged(path, "its bytes do not match their digest")
    found = _parse(content) if verified else _parse_in_subprocess(whole)
    if isinstance(found, str):
        raise damaged(path, found)
    return *found, verified


def _names_other_files(content: bytes) -> bool:
    """HDF5 would read whichever files its links and data sets name."""
    with h5py.File(io.BytesIO(content)) as file:

        def is_foreign(name: str, link: object) -> bool | None:
            if not isinstance(link, h5py.HardLink):
                return True
            node = file[name]
            # Any answer but None ends the visit.
            return (
                isinstance(node, h5py.Dataset) and bool(node.external or node.is_virtual)
            ) or None

        return bool(file.visititems_links(is_foreign))


def _parse(content: bytes) -> tuple[dict[str, Any], Groups] | str:
    """The attributes and the groups, or else what is wrong."""
    try:
        if _names_other_files(content):
            return "it refers to other files, which a saved fit never does"
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            groups = {key: node.to_dataset().load() for key, node in tree.children.items()}
            for group in groups.values():
                group.set_close(None)
            return {str(key): value for key, value in tree.attrs.items()}, groups
    except Exception as error:  # HDF5 reports damage through many classes of error.
        return str(error).rstrip(".") or type(error).__name__


def _parse_in_subprocess(content: bytes) -> tuple[dict[str, Any], Groups] | str:
    seconds = _SECONDS + len(content) / _BYTES_A_SECOND
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__, str(seconds)],
        input=content,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    _, begun, answer = child.stdout.partition(_BEGUN)
    if not begun:
        said = child.stderr.decode(errors="replace")[-300:]
        raise OSError(f"The process that reads a saved fit of format 1 did not start: {said}")
    if child.returncode:
        return "HDF5 hung or crashed while reading it"
    # The child wrote this pickle from plain arrays. None comes from the file.
    return pickle.loads(answer)


def warm_up() -> None:
    xr.Dataset({"x": ("x", [0])}).to_netcdf(io.BytesIO(), engine="h5netcdf")


def _serve(seconds: float) -> None:
    content, out = sys.stdin.buffer.read(), sys.stdout.buffer
    # A first use imports xarray's engines, which must not count towards the time allowed.
    warm_up()
    out.write(_BEGUN)
    out.flush()
    # This timer needs neither Python's lock, which HDF5 holds, nor a parent that is still alive.
    faulthandler.dump_traceback_later(seconds, exit=True)
    pickle.dump(_parse(content), out)
    out.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve(float(sys.argv[1]))
