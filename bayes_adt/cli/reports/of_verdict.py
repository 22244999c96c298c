"""The report of `monitor`."""

from bayes_adt.cli.outcome import Report, drawing, model_blocks
from bayes_adt.cli.reports.drawings import has_sources
from bayes_adt.cli.reports.trust import trust_in
from bayes_adt.data.dataset import Data
from bayes_adt.stopping.verdict import Verdict
from bayes_adt.studies.study import Study


def verdict_report(verdict: Verdict, data: Data, study: Study) -> Report:
    fit, forecast = verdict.fit, verdict.forecast
    life = fit.life_of(study.threshold, study.at, **study.life_options) if fit else None
    body = verdict.body()[1:]
    # The verdicts go before the plots, and their long tables, each under its title, after them.
    tables = next((k - 1 for k, each in enumerate(body) if not isinstance(each, str)), len(body))
    sections = {"Both rules": body[:tables], "Inspection by inspection": body[tables:]}
    if fit:
        sections["The latest fit"] = model_blocks(fit)
        sections["Priors"] = [fit.priors]
    return Report(
        verdict.headline,
        lambda plots: [
            drawing(plots.stopping, verdict),
            drawing(plots.paths, fit or data, threshold=study.threshold),
            *(
                [drawing(plots.sources, life, target=verdict.rule.target)]
                if fit and has_sources(fit)
                else []
            ),
        ],
        sections,
        {"history": verdict.history} | ({} if forecast is None else {"forecast": forecast}),
        fit,
        trust_in(fit, verdict.checks, life, verdict.rule.target) if fit else [],
        verdict.checks,
    )
