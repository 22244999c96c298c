"""Runs of NUTS, each more careful than the last, for the caller to take until one converges."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.compat import nutpie_draws, quietly
from bayes_adt.engines.nuts.adaptive import STATS, Chain, as_c_function
from bayes_adt.engines.nuts.compiled import Density
from bayes_adt.engines.nuts.native import SIGNATURE
from bayes_adt.parallel import seeds, tracked
from bayes_adt.progress import paused

_ATTEMPTS = ((0.8, 150), (0.95, 500), (0.99, 1000))
"""nutpie's acceptance rate, and its tuning steps."""
_UNSPLIT, _TUNING = 0.98, 300
_MOST_THINNING = 32
_BATCH = 50
"""The draws of a chain between two looks at the progress bar, and for Ctrl-C."""


@dataclass(frozen=True)
class Settings:
    seed: int
    progressbar: bool
    draws: int
    chains: int
    cores: int
    tune: int | None
    target_accept: float | None


@dataclass(frozen=True, eq=False)
class Run:
    white: Array
    """With the axes (coordinate, draw)."""
    stats: dict[str, Array]
    """With the axes (chain, draw)."""
    seconds: float
    """Of this run and those before."""
    target_accept: float
    tune: int
    room: float = math.inf
    """How many times the effective draws of this run the later ones could give."""


def by_nutpie(density: Density, settings: Settings, bold: bool) -> Iterator[Run]:
    """`bold` begins with longer steps."""
    attempts = [(0.7, 150) if bold else _ATTEMPTS[0], *_ATTEMPTS[1:]]
    if settings.target_accept is not None:
        attempts = [(settings.target_accept, settings.tune or 500)]
    elif settings.tune is not None:
        attempts = [(attempts[0][0], settings.tune)]
    with quietly():
        import nutpie

    def run(public: bool) -> Any:
        sampler = nutpie.sample(density.for_nutpie(public), return_raw_trace=not public, **options)
        # Left to itself, nutpie answers Ctrl-C with a partial trace that looks finished.
        try:
            trace = sampler.wait()
        except BaseException:
            sampler.cancel()
            raise
        return nutpie_draws(trace, ["white", *STATS], raw=not public)

    seconds = 0.0
    for acceptance, tune in attempts:
        options: dict[str, Any] = {"target_accept": acceptance, "tune": tune, "blocking": False}
        options |= {name: getattr(settings, name) for name in ("seed", "draws", "chains", "cores")}
        options |= {"progress_bar": settings.progressbar, "save_warmup": False}
        began = time.perf_counter()
        with paused(settings.progressbar):
            try:
                stats = run(public=False)
            except Exception:  # The fast route rests on nutpie's internals, which may have changed.
                stats = run(public=True)
        white = stats.pop("white").reshape(-1, density.size).T
        seconds += time.perf_counter() - began
        yield Run(white, stats, seconds, acceptance, tune)


def adaptively(density: Density, settings: Settings, starts: Array) -> Iterator[Run]:
    """Each run carries the chains on to twice their length, and keeps half as many of the moves.

    That cannot undo a divergence, so a run that has one is the last.
    """
    acceptance, tune = settings.target_accept or _UNSPLIT, settings.tune or _TUNING
    native = density.native
    function = SIGNATURE(native.log_density.address) if native else as_c_function(density.evaluate)
    chains = [
        Chain(function, density.buffer, starts[:, k % starts.shape[1]], seed)
        for k, seed in enumerate(seeds(settings.seed, settings.chains))
    ]
    kept: list[list[Array]] = [[] for _ in chains]
    seconds, thinning = 0.0, 2

    def extend(k: int) -> None:
        if not kept[k]:
            chains[k].tune(tune, acceptance)
        count = min(_BATCH, settings.draws - len(kept[k]))
        kept[k] += [chains[k].draw(thinning) for _ in range(count)]

    while thinning <= _MOST_THINNING:
        began, batches = time.perf_counter(), -((len(kept[0]) - settings.draws) // _BATCH)
        label = f"NUTS, keeping 1 draw in {thinning}" if settings.progressbar else None
        # A move releases Python's lock, so threads share the cores.
        with ThreadPoolExecutor(settings.cores) as pool:
            for _ in tracked(range(batches), batches, label):
                list(pool.map(extend, range(len(chains))))
        seconds += time.perf_counter() - began
        table: Array = np.array(kept)
        stats: dict[str, Array] = {
            name: table[..., k].astype(kind) for k, (name, kind) in enumerate(STATS.items())
        }
        white = table[..., len(STATS) :].reshape(-1, density.size).T
        yield Run(white, stats, seconds, acceptance, tune, _MOST_THINNING / thinning)
        if stats["diverging"].any():
            return
        kept, thinning = [own[len(own) % 2 + 1 :: 2] for own in kept], 2 * thinning
