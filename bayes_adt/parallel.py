"""Long jobs: say that they are running, and spread them over cores or a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache, cached_property
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from bayes_adt.errors import InputError, whole
from bayes_adt.progress import paused

Item = TypeVar("Item")
Result = TypeVar("Result")
_BLOCK = 60_000
"""How many numbers fit in the processor's cache."""


def seed_of(random_seed: int | None) -> int:
    """The seed to use and to record: the user's, or a fresh one."""
    if random_seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole("random_seed", random_seed, least=0)


def seeds(seed: int, count: int) -> list[int]:
    """A seed for each task, so that results do not depend on which worker runs it."""
    return np.random.SeedSequence(seed).generate_state(count).tolist()


def tracked(items: Iterable[Item], total: int, label: str | None) -> Iterable[Item]:
    """`items`, with a progress bar on standard error unless `label` is None."""
    if label is None:
        yield from items
        return
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    hidden = not (console.is_terminal or console.is_jupyter)
    with paused():
        yield from track(items, label, total, console=console, transient=True, disable=hidden)


@cache
def cpu_count() -> int:
    """The cores that this process may use, which in a container are fewer than the machine's."""
    import joblib

    return int(joblib.cpu_count())


def threads() -> int:
    """Threads for NumPy work. It holds the GIL part of the time, so more than four gain little."""
    return min(cpu_count(), 4)


class _OneBlasThread:
    """While any fit runs. On our small matrices more threads only spin, and change the draws."""

    def __init__(self) -> None:
        self._lock, self._users, self._limits = Lock(), 0, ExitStack()

    @cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.close()


one_blas_thread = _OneBlasThread()


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`function` of each item, in order. NumPy's treatment of errors carries over."""
    context = copy_context()
    pool = ThreadPoolExecutor(threads())
    try:
        yield from pool.map(lambda item: context.copy().run(function, item), items)
    finally:
        # After Ctrl-C or an error, nobody waits for the rest.
        pool.shutdown(wait=False, cancel_futures=True)


def in_blocks(function: Callable[[slice], Result], rows: int, width: int) -> list[Result]:
    """`function` of each block of a table's rows. Threads share a large table."""
    if rows * width < 8 * _BLOCK:
        return [function(slice(None))]
    step = -(-_BLOCK // width)
    return list(in_threads(function, [slice(k, k + step) for k in range(0, rows, step)]))


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`; None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask: install bayes_adt with its extra 'dask'."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client


def run_all(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    label: str | None,
    cores: int | None = None,
    client: Any = None,
) -> list[Result]:
    """`function` of each item, in order: on a Dask `client` if given, or else on local cores."""
    results: Iterable[Result]
    if client is not None:
        futures = client.map(lambda item: function(item), list(items), pure=False)
        results = (future.result() for future in futures)
    elif cores is not None and whole("cores", cores) == 1:
        results = map(function, items)
    else:
        from joblib import Parallel, delayed

        workers = Parallel(n_jobs=cores or -1, return_as="generator")
        results = workers(delayed(function)(item) for item in items)
    return list(tracked(results, len(items), label))
