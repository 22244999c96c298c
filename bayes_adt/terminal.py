"""What differs between shells and consoles: quotes, paths and encodings."""

import codecs
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import PurePath

_SPELT = {"≥": ">=", "≤": "<=", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "…": "..."}
_SPELT |= {"ρ": "rho", "σ": "sigma", "θ": "theta", "Δ": "delta ", "Ω": "ohm", "µ": "u", "°": "deg"}
_SPELT |= {"²": "^2", "±": "+/-", "→": "->", "≈": "~", "∞": "inf"}


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_SPELT.get(sign) or ascii(sign)[1:-1] for sign in signs), error.end


codecs.register_error("bayes_adt.spell", _spelt_out)


def printable(text: str, encoding: str | None) -> str:
    """With signs that the encoding lacks spelt out. Windows redirects output in a code page."""
    encoding = encoding or "utf-8"
    return text.encode(encoding, "bayes_adt.spell").decode(encoding)


def command_line(words: Sequence[str]) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def seen_from(folder: PurePath, path: PurePath) -> str:
    """A relative path with slashes; or, on another drive, the whole one."""
    try:
        return os.path.relpath(path, folder).replace(os.path.sep, "/")
    except ValueError:
        return os.path.abspath(path).replace(os.path.sep, "/")
