"""`bayes-adt monitor`."""

from collections.abc import Sequence

from bayes_adt.cli.outcome import Outcome
from bayes_adt.cli.reports.of_verdict import verdict_report
from bayes_adt.data.dataset import Data
from bayes_adt.errors import one_of
from bayes_adt.stopping.monitor import monitor
from bayes_adt.studies.study import Study


def monitor_study(study: Study, data: Data, methods: Sequence[str] | None, seed: int) -> Outcome:
    for method in methods or ():
        one_of("method for monitor", method, ("bayes", "laplace"))
    verdict = monitor(
        study.model,
        data,
        threshold=study.threshold,
        at=study.at,
        rule=study.stopping,
        confirm="bayes" in (methods or ["bayes"]),
        random_seed=seed,
        **study.life_options,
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
        "rho": {
            "verdict": verdict.history.rho_verdict.iloc[-1] if rho else None,
            "reason": rho.verdict.partition(": ")[2] if rho else "no two-stage estimate",
            "stop_time": rho.online_stop_time if rho else None,
            "look_ahead_stop_time": rho.stop_time if rho else None,
        },
        "checks": verdict.checks.records(),
        "history": verdict.history.reset_index().to_dict("records"),
        "forecast": [] if forecast is None else forecast.reset_index().to_dict("records"),
    }

    return Outcome(
        ["", *verdict.body()],
        content,
        list(verdict.warnings),
        verdict.converged,
        lambda: verdict_report(verdict, data, study),
    )
