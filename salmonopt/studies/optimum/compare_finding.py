"""What a comparison finds, in sentences that lead with the money."""

import math

from salmonopt.studies.optimum.compare import Change, Compared
from salmonopt.studies.optimum.wording import amount


def finding(compared: Compared) -> list[str]:
    plan, runs, leader = compared.plan, compared.runs, compared.leader
    sentences = [
        sentence
        for change in compared.changes
        if (change.run, change.quantity) == (leader, "objective") and math.isfinite(change.change)
        for sentence in _from_the_baseline(compared, change)
    ]
    if (over := compared.gain_over_reference) and math.isfinite(over.change):
        size = f", or {over.share:+.1%}" * math.isfinite(over.share)
        sentences.append(
            f"The gain over the reference years' fishing ({plan.of} less {plan.reference}) is "
            f"{amount(over.change, compared.unit)}{_period(compared)}{size}."
        )
    sentences += _gain(compared)
    sentences += [
        f"{name.capitalize()} is {run.status}. {run.message}"
        for name, run in runs.items()
        if run.status != "optimal"
    ]
    for name in dict.fromkeys([leader, plan.over]):
        if name in runs and (said := runs[name].explanation.sentences):
            sentences.append(f"{name.capitalize()}: {said[0][0].lower()}{said[0][1:]}")
    return sentences


def _period(compared: Compared) -> str:
    """On a path, the money is given in every year."""
    run = next(iter(compared.runs.values()))
    is_yearly = run.objective_label.meaning.startswith("yearly")
    return " a year" * (is_yearly or run.models[0].translation.periods.exist)


def _gain(compared: Compared) -> list[str]:
    plan, gain = compared.plan, compared.gain
    name = plan.gain.replace("_", " ")
    if not gain or not math.isfinite(gain.change):
        voiding = [doubt.text for doubt in compared.doubts if doubt.voids]
        return [f"No {name} can be given.", *voiding] if gain and voiding else []
    size = amount(gain.change, compared.unit)
    if math.isfinite(share := compared.more_fish(gain, compared.runs[plan.over])):
        size += f", or {share:+.2%} in unit-free terms"
    elif not plan.logarithmic and compared.unit != "utility" and math.isfinite(gain.share):
        size += f", or {gain.share:+.2%}"
    if compared.needs_money and math.isfinite(money := compared.money_gain):
        size = f"worth {amount(money, compared.money_unit)}{_period(compared)}; it is {size}"
    return [f"The {name} ({plan.of} less {plan.over}) is {size}."]


def _from_the_baseline(compared: Compared, change: Change) -> list[str]:
    size = amount(change.change, compared.unit)
    if math.isfinite(loss := compared.unit_free_loss(change)):
        size += f", a unit-free {'loss' if loss >= 0 else 'gain'} of {abs(loss):.1%}"
    sentence = f"From the baseline, the {change.run} objective changes by {size}."
    if not compared.needs_money or not math.isfinite(money := compared.money_change(change)):
        return [sentence]
    worth = amount(abs(money), compared.money_unit) + _period(compared)
    if money < 0:
        return [f"It would take {worth} to make up for the change, with the plan held.", sentence]
    return [f"The change is worth {worth} to the baseline, with its plan held.", sentence]
