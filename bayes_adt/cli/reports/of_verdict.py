"""The report of `monitor`."""

from bayes_adt.cli.outcome import Report, drawing, model_blocks
from bayes_adt.data.dataset import Data
from bayes_adt.stopping.monitor import Verdict


def verdict_report(verdict: Verdict, data: Data, threshold: float | str) -> Report:
    fit, forecast = verdict.fit, verdict.forecast
    sections = {"Both rules": verdict.body()[1:]}
    if fit:
        sections["Checks on the latest fit"] = [*model_blocks(fit), *verdict.checks.blocks()]
        sections["Priors"] = [fit.priors]
    return Report(
        verdict.headline,
        lambda plots: [
            drawing(plots.stopping, verdict),
            drawing(plots.paths, fit or data, threshold=threshold),
        ],
        sections,
        {"history": verdict.history} | ({} if forecast is None else {"forecast": forecast}),
        fit,
    )
