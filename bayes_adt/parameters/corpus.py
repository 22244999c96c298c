"""What was learnt from public tests. `benchmarks/corpus_priors.py` writes the file."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

PRODUCTS = ("led", "battery", "polymer", "food", "drug")
ANY_PRODUCT = "any"
FILE = Path(__file__).with_name("corpus.json")
ProductPriors = Mapping[str, Sequence[float]]
"""For each parameter: the two numbers that its family of priors takes."""


@cache
def _content() -> dict[str, Any]:
    return dict(json.loads(FILE.read_text(encoding="utf-8")))


def priors_of(product: str | None) -> ProductPriors:
    return dict(_content()["priors"][product or ANY_PRODUCT])


def life_test_priors(product: str | None) -> ProductPriors:
    """Those of public life tests. A class of product brings its own activation energy."""
    energy = {"activation_energy": priors_of(product)["activation_energy"]} if product else {}
    return dict(_content()["life_test_priors"]) | energy


def record_of(model: str, situation: str) -> Mapping[str, float]:
    """How the "robust" or the "textbook" interval did: tests, held, too_long and farthest."""
    return dict(_content()["track_record"][model][situation])
