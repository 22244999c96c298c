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


def trials_of(model: str) -> list[dict[str, Any]]:
    """How the "robust" or the "textbook" interval did at each test's hidden mildest level."""
    return list(_content()["track_record"][model])
