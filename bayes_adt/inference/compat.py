"""The one module that knows how the supported versions of ArviZ and nutpie differ."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_adt.backend import Array

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the notice of its coming rewrite that ArviZ 0.23 prints on import."""
    with warnings.catch_warnings():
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
    return xr.DataTree.from_dict(dict(groups))


def mixing(draws: Array) -> tuple[float, float, float]:
    """Rank-normalised R-hat, and the bulk and tail effective sizes, of (chain, draw) values."""
    import xarray as xr

    arviz = _arviz()
    data = xr.Dataset({"x": (("chain", "draw"), draws)})
    rhat = arviz.rhat(data)["x"] if len(draws) > 1 else float("nan")
    tail = arviz.ess(data, method="tail", prob=(0.05, 0.95))["x"]
    return float(rhat), float(arviz.ess(data, method="bulk")["x"]), float(tail)


def nutpie_model(log_density: Any, copy: Any, data: Array, size: int) -> Any:
    """Two compiled C functions as a model for nutpie, with one variable, "white".

    `compile_pymc_model` fixes the number of units and compiles again in every process, and
    `from_pyfunc` holds Python's lock. So we fill in nutpie's own record, which is why its version
    is capped in pyproject.toml.
    """
    with quietly():
        from nutpie.compile_pymc import CompiledPyMCModel

    unused = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    used = {
        "compiled_logp_func": log_density,
        "compiled_expand_func": copy,
        "initial_point_func": lambda seed: np.random.default_rng(seed).normal(size=size),
        "user_data": data,
        "n_expanded": size,
        "shape_info": (["white"], [slice(0, size)], [(size,)]),
        "dims": {},
        "_n_dim": size,
        "_shapes": {"white": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | used)
