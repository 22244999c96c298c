"""`bayes-adt monitor`."""

from collections.abc import Sequence
from contextlib import suppress

from bayes_adt.answers.answer import Answer, Report
from bayes_adt.answers.drawings import as_read, drawing, the_test
from bayes_adt.answers.fitting import fit_as_asked, usual_method
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError, one_of
from bayes_adt.models.fit import Fit, model_blocks
from bayes_adt.results.life import Life
from bayes_adt.results.trust import has_sources, trust_in
from bayes_adt.stopping.monitor import monitor
from bayes_adt.stopping.verdict import Verdict
from bayes_adt.studies.study import Study


def monitor_study(
    study: Study, data: Data, methods: Sequence[str] | None, seed: int, latest: Fit | None = None
) -> Answer:
    """`latest` is the study's fit, if that is at hand."""
    for method in methods or ():
        one_of("method for monitor", method, ("bayes", "laplace"))
    method = usual_method(study.model) if not methods else min(methods)
    with suppress(InputError):
        # Too early a test has no fit, and the verdict says why.
        latest = latest or fit_as_asked(study, study.model, data, method, seed)
    verdict = monitor(
        study.model,
        data,
        threshold=study.threshold,
        at=study.at,
        rule=study.stopping,
        confirm=False,
        fit=latest,
        random_seed=seed,
        **study.question.options,
    )
    rho, forecast = verdict.rho, verdict.forecast
    content = {
        "ci_prob": verdict.rule.ci_prob,
        "seed": seed,
        "target": verdict.rule.target,
        "posterior": {
            "verdict": "stop" if verdict.stop else "continue",
            "reason": verdict.reason,
            "stop_time": verdict.stop_time,
            "method": verdict.fit.method if verdict.fit else None,
            "converged": verdict.converged,
            "remedies": {} if verdict.remedies is None else verdict.remedies.to_dict(),
            "robust": verdict.robust._asdict() if verdict.robust else None,
        },
        "verdict": None if verdict.requirement is None else verdict.requirement.to_dict(),
        "rho": {
            "verdict": verdict.history.rho_verdict.iloc[-1] if rho else None,
            "reason": rho.reason if rho else "no two-stage estimate",
            "stop_time": rho.online_stop_time if rho else None,
            "look_ahead_stop_time": rho.stop_time if rho else None,
        },
        "checks": verdict.checks.records(),
        "history": verdict.history.reset_index().to_dict("records"),
        "forecast": [] if forecast is None else forecast.reset_index().to_dict("records"),
    }
    fit = verdict.fit
    life = study.question.life_by(fit) if fit else None
    return Answer(
        headline=verdict.headline,
        figures={"latest": verdict.latest()},
        notes=fit.notes if fit else (),
        trust=lambda: (
            trust_in(fit.result, verdict.checks, life, verdict.rule.target) if fit else []
        ),
        next_steps=[] if verdict.stop else ["Run `monitor` again after the next inspection."],
        details={"history": verdict.body()},
        content=content,
        warnings=verdict.warnings,
        converged=verdict.converged,
        report=lambda: _report(verdict, life, data, study),
    )


def _report(verdict: Verdict, life: Life | None, data: Data, study: Study) -> Report:
    fit, body = verdict.fit, verdict.body()
    # The verdicts go before the plots, and their long tables, each under its title, after them.
    split = next((k - 1 for k, each in enumerate(body) if not isinstance(each, str)), len(body))
    sections = {
        "Both rules": [*verdict.on_requirement(), *body[:split]],
        "Inspection by inspection": body[split:],
    }
    seen = the_test(fit, study.threshold) if fit else as_read(data)
    drawings = [drawing("stopping", verdict), seen]
    tables = {"history": verdict.history}
    if fit:
        sections |= {"The latest fit": model_blocks(fit.result), "Priors": [fit.priors]}
    if fit and has_sources(fit.result):
        drawings.append(drawing("sources", life, target=verdict.rule.target))
    if verdict.forecast is not None:
        tables["forecast"] = verdict.forecast
    return Report(drawings, sections, tables, fit, verdict.checks)
