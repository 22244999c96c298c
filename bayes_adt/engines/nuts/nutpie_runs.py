"""Run nutpie on a density. This is the one module that knows nutpie."""

import dataclasses
import inspect
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow

from bayes_adt.backend import Array
from bayes_adt.compat import quietly
from bayes_adt.engines.compiled.machine import Kernel, assembled
from bayes_adt.engines.nuts.density import Density

with quietly():
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

_NAMES = ("white", "diverging", "energy", "n_steps", "step_size", "depth")
"""The point, and the sampler's statistics."""
_C_FUNCTIONS = """
declare ptr @calloc(i64, i64)
declare void @free(ptr)
declare ptr @memcpy(ptr, ptr, i64)

define i64 @log_density(i64 %size, ptr %point, ptr %gradient, ptr %value, ptr %unused) {{
  %work = call ptr @calloc(i64 {rows}, i64 8)
  %work_point = getelementptr double, ptr %work, i64 {point}
  %work_value = getelementptr double, ptr %work, i64 {value}
  %work_gradient = getelementptr double, ptr %work, i64 {gradient}
  call ptr @memcpy(ptr %work_point, ptr %point, i64 {bytes})
  call void {run}(ptr %work, ptr {pointers})
  call ptr @memcpy(ptr %gradient, ptr %work_gradient, i64 {bytes})
  call ptr @memcpy(ptr %value, ptr %work_value, i64 8)
  call void @free(ptr %work)
  ret i64 0
}}

define i64 @copy(i64 %size, i64 %copied, ptr %point, ptr %out, ptr %unused) {{
  call ptr @memcpy(ptr %out, ptr %point, i64 {bytes})
  ret i64 0
}}
"""
"""What nutpie calls. Its chains run in threads, so each call has a workspace of its own."""


def _start(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).normal(size=size)


def _python_model(density: Density) -> Any:
    """By nutpie's documented interface, which holds Python's lock."""
    size = density.recording.point.rows
    return from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda point: {"white": np.array(point)},
        [np.dtype(float)],
        [(size,)],
        ["white"],
        make_initial_point_fn=partial(_start, size),
    )


def _compiled_model(kernel: Kernel) -> Any:
    """nutpie has no documented way to take a C function, so we fill in its own record."""
    from nutpie.compile_pymc import CompiledPyMCModel

    point, (value, gradient) = kernel.recording.point, kernel.recording.outputs
    run, *pointers = (f"inttoptr (i64 {at} to ptr)" for at in (kernel.address, *kernel.pointers))
    places = {"point": point, "value": value, "gradient": gradient}
    engine = assembled(
        _C_FUNCTIONS.format(
            rows=kernel.size,
            bytes=8 * point.rows,
            run=run,
            pointers=", ptr ".join(pointers),
            **{name: kernel.starts[each] for name, each in places.items()},
        )
    )
    log_density, copy = (
        SimpleNamespace(address=engine.get_function_address(name), owner=engine)
        for name in ("log_density", "copy")
    )
    unused = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    used = {
        "compiled_logp_func": log_density,
        "compiled_expand_func": copy,
        "initial_point_func": partial(_start, point.rows),
        "user_data": np.zeros(1),
        "n_expanded": point.rows,
        "shape_info": (["white"], [slice(0, point.rows)], [(point.rows,)]),
        "dims": {},
        "_n_dim": point.rows,
        "_shapes": {"white": (point.rows,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | used)


def _trace(model: Any, by_gradients: bool, **options: Any) -> Any:
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        options["adaptation"] = "diag" if by_gradients else "draw_diag"
    else:  # In nutpie 0.16.8, the last for Python 3.11.
        options["use_grad_based_mass_matrix"] = by_gradients
    # A raw trace spares the conversion to xarray, which can take as long as the sampling.
    sampler = nutpie.sample(model, blocking=False, return_raw_trace=True, **options)
    # Left to itself, nutpie answers Ctrl-C with a partial trace that looks finished.
    try:
        return sampler.wait()
    except BaseException:
        sampler.cancel()
        raise


def _column(name: str, tables: Any) -> Array:
    (cells,) = (pyarrow.array(each.column(name)) for each in tables if name in each.column_names)
    if not hasattr(cells, "flatten"):
        return cells.to_numpy(zero_copy_only=False)
    return cells.flatten().to_numpy().reshape(len(cells), -1)


def sampled(
    density: Density, draws: int, thinning: int = 1, **options: Any
) -> tuple[dict[str, Array], bool]:
    """The points and statistics with the axes (chain, draw, ...), and whether machine code ran."""
    trace: Any = None
    options |= {"draws": draws * thinning}
    if density.machine:
        # This rests on nutpie's internals, and a change in them may raise anything.
        with suppress(Exception):
            trace = _trace(_compiled_model(density.machine.kernel(np.dtype(float))), **options)
    if not (compiled := trace is not None):
        trace = _trace(_python_model(density), **options)
    chains = list(zip(*trace.get_arrow_trace(), strict=True))
    every = {name: np.array([_column(name, each) for each in chains]) for name in _NAMES}
    kept = {name: each[:, -draws * thinning :: thinning] for name, each in every.items()}
    # A divergence counts even if its draw is not kept.
    diverging = every["diverging"][:, -draws * thinning :].reshape(-1, draws, thinning)
    kept["diverging"] = np.asarray(diverging.any(axis=2))
    return kept, compiled
