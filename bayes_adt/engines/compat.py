"""The one module that knows how the supported versions of ArviZ and nutpie differ."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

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


def _start(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).normal(size=size)


def nutpie_python_model(evaluate: Callable[[Array], tuple[float, Array]], size: int) -> Any:
    """A Python function as a model for nutpie, with one variable, "white"."""
    with quietly():
        from nutpie.compiled_pyfunc import from_pyfunc

    return from_pyfunc(
        size,
        lambda: evaluate,
        lambda *_: lambda point: {"white": np.array(point)},
        [np.dtype(float)],
        [(size,)],
        ["white"],
        make_initial_point_fn=partial(_start, size),
    )


def nutpie_model(log_density: Any, copy: Any, data: Array, size: int) -> Any:
    """Two compiled C functions as a model for nutpie, with one variable, "white".

    `compile_pymc_model` fixes the number of units and compiles again in every process, and
    `from_pyfunc` holds Python's lock. So we fill in nutpie's own record, and fall back on
    `nutpie_python_model` if that record changes.
    """
    with quietly():
        from nutpie.compile_pymc import CompiledPyMCModel

    unused = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    used = {
        "compiled_logp_func": log_density,
        "compiled_expand_func": copy,
        "initial_point_func": partial(_start, size),
        "user_data": data,
        "n_expanded": size,
        "shape_info": (["white"], [slice(0, size)], [(size,)]),
        "dims": {},
        "_n_dim": size,
        "_shapes": {"white": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | used)


def nutpie_draws(trace: Any, names: Sequence[str], raw: bool) -> dict[str, Array]:
    """Variables and statistics after warm-up, with the axes (chain, draw, ...).

    A `raw` trace spares the conversion to xarray, which can take as long as the sampling.
    """
    if not raw:
        groups = trace.posterior, trace.sample_stats
        return {name: next(g[name] for g in groups if name in g).to_numpy() for name in names}
    import pyarrow

    def column(name: str, *tables: Any) -> Array:
        (table,) = (each for each in tables if name in each.column_names)
        cells = pyarrow.array(table.column(name))
        if not hasattr(cells, "flatten"):
            return cells.to_numpy(zero_copy_only=False)
        return cells.flatten().to_numpy().reshape(len(cells), -1)

    chains = list(zip(*trace.get_arrow_trace(), strict=True))
    return {
        name: np.array([column(name, *each)[~column("tuning", *each)] for each in chains])
        for name in names
    }
