"""What `fit` and `life` add for an environment, a fleet, an excursion, and returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from bayes_adt.answers.answer import CAUSES, Answer, estimates
from bayes_adt.answers.drawings import Drawing, drawing
from bayes_adt.data.environment import environments_in, without_excursion
from bayes_adt.display import Block, figure, intervals, percent, rough_percent
from bayes_adt.errors import InputError
from bayes_adt.results.field_life import follows_excursion, varying_stresses
from bayes_adt.results.life import Life
from bayes_adt.results.life_words import marked
from bayes_adt.results.remarks import Remark
from bayes_adt.returns.forecast import Cohorts
from bayes_adt.studies.question import Question
from bayes_adt.studies.schema import ReturnsTable

_MOST_PLOTTED, _WORST_SHARE = 4, 0.1
_WHERE = ("below", "within", "above")


@dataclass
class _Additions:
    figures: list[Block] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    content: dict[str, Any] = field(default_factory=dict)
    drawings: list[Drawing] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def _of_place(life: Life, ci_prob: float) -> dict[str, Any]:
    table = life.damage()
    worst = table.assign(pace=table.damage / table.duration).sort_values("pace", ascending=False)
    share_of_time = worst.duration / worst.duration.sum()
    within_worst = ((_WORST_SHARE - share_of_time.cumsum()) / share_of_time + 1).clip(0, 1)
    stresses = varying_stresses(life.draws)
    return {
        "life": estimates(life.summary(ci_prob=ci_prob)),
        "equivalent": {n: life.equivalent(n, ci_prob=ci_prob)._asdict() for n in stresses},
        "damage": {each: table.damage[table.tested_range == each].sum() for each in _WHERE},
        "damage_in_worst_tenth": worst.damage @ within_worst,
    }


def _places(life: Life, ci_prob: float, found: _Additions) -> None:
    places = life.places or {"use": life}
    records = found.content["places"] = {n: _of_place(e, ci_prob) for n, e in places.items()}
    rows = {
        name: {f"{n} equivalent": figure(e["estimate"]) for n, e in each["equivalent"].items()}
        for name, each in records.items()
    }
    if life.places:
        b10 = intervals(pd.DataFrame({n: each["life"]["B10"] for n, each in records.items()}).T)
        table = pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows)).fillna("")
        found.figures.append(
            table.assign(B10=b10).rename_axis(columns=marked("Place", life.converged))
        )
    elif levels := records["use"]["equivalent"]:
        alike = ", or ".join(f"{name} = {figure(e['estimate'])}" for name, e in levels.items())
        found.figures.append(f"Units age as they would at a steady {alike}.")

    def listed(value_of: Any) -> str:
        shares = {name: percent(round(value_of(each), 2)) for name, each in records.items()}
        return ", ".join(f"{s} in {n}" if life.places else s for n, s in shares.items())

    outside = listed(lambda each: 1 - each["damage"]["within"])
    text = f"Outside the tested stresses, {outside}."
    harsher = max(each["damage"]["above"] for each in records.values()) > 0.01
    text += f" Above them, {listed(lambda each: each['damage']['above'])}." if harsher else ""
    worst = f"The worst tenth of the time does {listed(lambda e: e['damage_in_worst_tenth'])}."
    found.remarks += [Remark("Damage", text, harsher), Remark("Worst hours", worst, False, False)]
    for each in list(places.values())[:_MOST_PLOTTED]:
        found.drawings += [drawing("damage", each, stress=n) for n in varying_stresses(each.draws)]
        if any(one.in_order for one in environments_in(without_excursion(each.at))):
            found.drawings.append(drawing("damage_over_time", each))


def _excursion(life: Life, ci_prob: float, found: _Additions) -> None:
    target = "B10" if life.draws.shows_scatter else "B50"
    table = life.used_up(target, ci_prob=ci_prob)
    time, share = intervals(table).iloc[0], rough_percent(table.estimate["share"])
    found.figures.append(
        f"The excursion used up {time} {life.draws.columns.clock} of {target}, or {share}."
    )
    used = estimates(table.set_axis(["time", "share"]))
    found.content["used_up"] = {"target": target, **used}


def _returns(life: Life, asked: ReturnsTable, ci_prob: float, found: _Additions) -> Block:
    options: Any = {"years": asked.years, "year": asked.year}
    units: Any = asked.by_age() or (life.draws.field and life.draws.field.data)
    total = Cohorts.of(units, asked.to_ship(), life.draws.columns).counts.sum()
    table = found.tables["returns"] = life.returns_by_year(
        units, shipments=asked.to_ship(), ci_prob=ci_prob, **options
    )
    causes = list(life.draws.causes) if len(life.draws.causes) > 1 else []
    found.content["returns"] = (
        table.drop(columns="warning", errors="ignore").reset_index().to_dict("records")
    )
    counts = [
        f"{e:,.{int(e < 9.95)}f} [{a:,.0f}, {b:,.0f}]" for e, a, b in table.iloc[:, :3].to_numpy()
    ]
    shown = table[causes].map(lambda each: f"{each:,.0f}").rename(index="year {}".format)
    shown.insert(0, f"expected [{percent(ci_prob)} prediction]", counts)
    title = marked(f"Returns of {total:,}", life.converged)
    title += "" if life.draws.shows_scatter else " (do not quote)"
    found.figures.append(shown.rename_axis(index=None, columns=title))
    found.drawings.insert(0, drawing("failed_by_year", life, **options))
    return found.figures[-1]


def with_field_use(answer: Answer, question: Question) -> Answer:
    life, returns, found = answer.life, question.returns, _Additions()
    if life is None or not (returns or life.places or environments_in(life.at)):
        return answer
    # Where the damage is done is the laboratory's to say.
    lab = Life(life.draws.field.lab) if life.draws.field else life
    if follows_excursion(lab.draws):
        _excursion(lab, question.ci_prob, found)
    if lab.places or environments_in(without_excursion(lab.at)):
        try:
            _places(lab, question.ci_prob, found)
        except InputError as error:
            found.remarks.append(Remark("Damage", f"It cannot be shared out by hour. {error}"))
    in_field = {"field": list(found.figures)}
    figures, details = {**answer.figures, **in_field}, answer.details
    if returns:
        # Returns are then the answer, and their table tells the causes apart.
        figures = {**answer.figures, "returns": [_returns(life, returns, question.ci_prob, found)]}
        figures |= {CAUSES: []} if lab.draws.parts else {}
        details = {**in_field, **details}
    environments = environments_in(life.at)
    notes = [note for environment in environments for note in environment.notes]
    read = [block for each in environments for block in ("", *replace(each, warnings=()).blocks())]
    with_additions = replace(
        answer,
        figures=figures,
        details=details,
        notes=[*answer.notes, *notes],
        trust=lambda: [*answer.trust(), *found.remarks],
        read=[*answer.read, *read],
        content=answer.content | found.content | {"use_notes": notes},
    )
    return with_additions.with_report(
        lambda report: replace(
            report,
            drawings=[*found.drawings, *report.drawings],
            sections={"In the field": found.figures, **report.sections},
            tables=report.tables | found.tables,
        )
    )
