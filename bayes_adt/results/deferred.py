"""xarray variables whose values are computed when they are first read."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayes_adt.backend import Array


class _Deferred(BackendArray):
    """To xarray, an array in a file that it has yet to read."""

    def __init__(self, compute: Callable[[], Array], shape: tuple[int, ...]) -> None:
        self.compute, self.shape, self.dtype = compute, shape, np.dtype(float)

    @cached_property
    def values(self) -> Array:
        return self.compute().T.reshape(self.shape)

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(
            key, self.shape, basic, lambda index: np.array(self.values[index])
        )

    def __deepcopy__(self, memo: object) -> "_Deferred":
        """ArviZ copies freely. Readers get copies of the values, so one computation serves all."""
        return self


def deferred(compute: Callable[[], Array], sizes: Mapping[str, int]) -> xr.Variable:
    """`compute` gives one column a draw; `sizes` are those of the chains, draws and its rows."""
    lazy: Any = indexing.LazilyIndexedArray(_Deferred(compute, tuple(sizes.values())))
    return xr.Variable(list(sizes), indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy)))
