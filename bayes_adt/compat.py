"""The one module that knows how the supported versions of ArviZ differ."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from bayes_adt.backend import Array, spare_folders

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the notice of its coming rewrite that ArviZ 0.23 prints on import, and let it and
    PyTensor be imported where the home folder is read-only."""
    with warnings.catch_warnings(), spare_folders():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        yield


def _arviz() -> Any:
    with quietly():
        import arviz
    return arviz


def inference_data(groups: Mapping[str, "xr.Dataset"]) -> Any:
    """The container that the installed ArviZ works on."""
    import xarray as xr

    arviz = _arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    # A tree reads a slash as a path, so a stress such as "A/cm2" gets one that looks the same.
    legal = {
        name: group.rename({v: str(v).replace("/", "∕") for v in group.data_vars if "/" in str(v)})
        for name, group in groups.items()
    }
    return xr.DataTree.from_dict(legal)


def mixing(draws: Array) -> tuple[float, float, float]:
    """Rank-normalised R-hat, and the bulk and tail effective sizes, of (chain, draw) values."""
    arviz = _arviz()
    rhat = arviz.rhat(draws) if len(draws) > 1 else float("nan")
    tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95))
    return float(rhat), float(arviz.ess(draws, method="bulk")), float(tail)
