"""`bayes-adt compare`."""

import math
from collections.abc import Sequence

from bayes_adt.checking.compare import compare
from bayes_adt.cli.outcome import Outcome, estimates
from bayes_adt.cli.reports.of_comparison import comparison_report
from bayes_adt.data.dataset import Data
from bayes_adt.studies.study import Study


def compare_study(study: Study, data: Data, methods: Sequence[str] | None, seed: int) -> Outcome:
    ci_prob, method = study.file.fit.ci_prob, (methods or ["auto"])[-1]
    found = compare(
        study.model, data, threshold=study.threshold, at=study.at, method=method, random_seed=seed
    )
    models = [
        {"name": name, **row, "life": estimates(found.lives[name].summary(ci_prob=ci_prob))}
        for name, row in found.table.to_dict("index").items()
    ]
    warnings = list(found.warnings)
    warnings += [
        f"compare does not use {name}, which suits one model only." for name in study.life_options
    ]
    endless = [model["name"] for model in models if not all(map(_finite, model["life"].values()))]
    if endless:
        warnings.append(
            f"Some lives, or ends of their intervals, are not finite under: {'; '.join(endless)}."
        )
    average = {
        "life": estimates(found.life.summary(ci_prob=ci_prob)),
        "converged": found.life.converged,
    }
    content = {"ci_prob": ci_prob, "seed": seed, "models": models, "average": average}
    content["quote"] = found.robust
    content |= {"checks": found.checks.records(), "notes": list(found.notes)}

    return Outcome(
        ["", *found.body(ci_prob)],
        content,
        warnings,
        found.life.converged,
        lambda: comparison_report(found, data, ci_prob, seed),
    )


def _finite(estimate: dict[str, float]) -> bool:
    return all(map(math.isfinite, estimate.values()))
