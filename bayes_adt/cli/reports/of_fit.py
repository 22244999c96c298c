"""The report of `fit`."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from bayes_adt.cli.outcome import Remark, Report
from bayes_adt.cli.reports.answer import in_a_sentence
from bayes_adt.cli.reports.drawings import drawings_of
from bayes_adt.cli.reports.trust import trust_in
from bayes_adt.display import Block
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks, Finding
from bayes_adt.results.life import Life
from bayes_adt.spec.stress import KILOJOULES_A_MOLE, is_energy


def fit_report(
    fits: Mapping[str, Fit],
    lives: Mapping[str, Life],
    checks: Checks,
    answers: list[Block],
    about_model: list[Block],
    ci_prob: float,
) -> Report:
    main = next((n for n, fit in fits.items() if fit.method != "two_stage"), next(iter(fits)))
    fit, life = fits[main], lives[main]
    tables = {"checks": pd.DataFrame(list(checks), columns=Finding._fields)}
    for title, table_of in (("life", Life.summary), ("parameters", parameter_table)):
        tables[title] = pd.concat(
            {n: table_of(each, ci_prob=ci_prob) for n, each in lives.items()},
            names=["method", "name"],
        )
    suspects = fit.suspects()
    sections = {
        "Life": answers,
        "Suspect rows": [suspects.set_index("row")] if len(suspects) else [],
        "Model and parameters": about_model,
        "Priors": [fit.priors] * fit.best.bayesian,
    }
    textbooks = (
        e for e in fits.values() if e.method != "two_stage" and not e.model.allows_for_error
    )
    textbook = next(textbooks, None) if fit.model.allows_for_error else None
    named = {
        f"robust ({name})" if fits[name].model.allows_for_error and name != "robust" else name: each
        for name, each in lives.items()
    }
    drawings = partial(drawings_of, fit, life, named, textbook=textbook)
    answer = in_a_sentence(fit, life, ci_prob)
    trust = trust_in(fit, checks, life)
    robust = next((name for name in fits if fits[name].model.allows_for_error), main)
    if robust != main:
        trust.append(
            Remark("By the robust model", in_a_sentence(fits[robust], lives[robust], ci_prob))
        )
    return Report(answer, drawings, sections, tables, fit, trust, checks)


def with_kilojoules(summary: pd.DataFrame) -> pd.DataFrame:
    """A table of parameters, with a row in kJ/mol below each activation energy."""
    places, labels, sizes = list[int](), list[str | tuple[str, ...]](), list[float]()
    for place, label in enumerate(summary.index):
        *model, name = label if isinstance(label, tuple) else (label,)
        rows = {name: 1.0}
        if is_energy(name):
            rows[name.replace("[", "_kj_mol[", 1)] = KILOJOULES_A_MOLE
        places += [place] * len(rows)
        labels += [(*model, each) if model else each for each in rows]
        sizes += rows.values()
    table = summary.iloc[places].set_axis(pd.Index(labels))
    return table.assign(**{end: table[end] * sizes for end in ("estimate", "lower", "upper")})


def parameter_table(life: Life, *, ci_prob: float) -> pd.DataFrame:
    """With one label a row: an average's are "model: parameter"."""
    table = with_kilojoules(life.parameters(ci_prob=ci_prob))
    return table.set_axis(table.index.map(": ".join)) if table.index.nlevels > 1 else table
