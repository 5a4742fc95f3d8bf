from collections.abc import Iterator
from dataclasses import replace

from gmmaudit.audit.families import Member, adjust, comfort, evidence, light, setting
from gmmaudit.audit.record import Finding, Signal, cannot_run
from gmmaudit.audit.reruns import stata_command
from gmmaudit.audit.study import Definition, Study
from gmmaudit.audit.wording import counted, joined
from gmmaudit.estimation.gmm import Estimate
from gmmaudit.estimation.inference import Test, difference_test, levels_instruments
from gmmaudit.model.specification import Specification

ALL = "all variables"


def run(study: Study) -> Finding:
    limits, members = study.thresholds, []
    if not levels_instruments(study.estimate).any() and not study.spec.pca:
        return cannot_run("the model has no GMM-style instruments for a levels equation")
    # Components mix the equations, so the instruments behind them are tested.
    raw = {"pca": None} if study.spec.pca else {}
    for label, changes in study.ladder(2).items():
        rerun = study.preview(label, changes | raw | study.robust)
        if not rerun.reason:
            estimate = study.fit(**changes | raw)
            # Uncollapsed, this test rejects valid instruments far more often than its level.
            sized = all(style.collapse for style in estimate.spec.gmm)
            members += [Member(rerun, test, sized) for test in _tests(estimate)]
    if not members:
        return cannot_run("the model is not identified without the levels instruments")

    top = adjust(members, limits)
    signal = light(top.adjusted if top else None, limits.level_instruments, limits)
    own = [member for member in members if member.rerun.label == "Baseline"]
    if signal == Signal.green and own and own[0].pvalue < limits.significance:
        signal, top = Signal.yellow, own[0]
    if top is None or signal == Signal.green:
        tested = [member for member in members if member.counted] or members
        top = min(tested, key=lambda member: member.pvalue)
        sentence = (
            f"No difference-in-Hansen test of the levels instruments is significant after "
            f"adjustment: the lowest of {counted(len(tested), 'p-value')} is {top.pvalue:.3f}, for "
            f"{top.test.name} {setting(top)}{comfort(top.pvalue, limits)}."
        )
    else:
        verb = "rejects" if signal == Signal.red else "casts doubt on"
        sentence = (
            f"The difference-in-Hansen test {verb} the levels instruments built from "
            f"{top.test.name}, {setting(top)} ({evidence(top)})"
        )
        also = _rejected(members, limits.level_instruments)
        if also := [name for name in also if name not in (top.test.name, ALL)]:
            sentence += f", and rejects those from {joined(also)}"
        if not top.counted:
            sentence += ", though uncollapsed this test rejects too often"
        sentence += "."
    remedy = (
        "Report difference-in-Hansen tests of the levels instruments with collapsed instruments, "
        "and either argue that initial deviations from the steady state are unrelated to the "
        "fixed effects, or drop those instruments."
    )
    numbers = {
        "adjusted_p": top.adjusted,
        "rejected": _rejected(members, limits.level_instruments),
        "table": [member.row() for member in members],
    }
    command = stata_command(_apart(study.changed(**top.rerun.changes), top.test.name))
    return Finding(signal, sentence, remedy, numbers, command, study.call)


def _tests(estimate: Estimate) -> Iterator[Test]:
    """Of all the levels instruments, and of each variable's."""
    levels = levels_instruments(estimate)
    variables = estimate.products.columns.by_variable()
    groups = {name: levels & own for name, own in variables.items() if (levels & own).any()}
    for name, group in (({ALL: levels} if len(groups) > 1 else {}) | groups).items():
        if test := difference_test(estimate, group, name):
            yield test.difference


def _rejected(members: list[Member], level: float) -> list[str]:
    found = [m for m in members if m.adjusted is not None and m.adjusted < level]
    return list(dict.fromkeys(m.test.name for m in sorted(found, key=lambda m: m.pvalue)))


def _apart(spec: Specification, variable: str) -> Specification:
    """The same model with the variable in a split set of its own, so that Stata prints its test."""
    sets = []
    for style in spec.gmm:
        own = tuple(term for term in style.terms if str(term.root) == variable)
        sets.append(replace(style, terms=own, split=style.equation == "both"))
        sets.append(replace(style, terms=tuple(t for t in style.terms if t not in own)))
    return replace(spec, gmm=tuple(style for style in sets if style.terms), difference_tests=True)


CHECK = Definition(
    "level_instruments",
    "validity",
    "Levels instruments",
    "System GMM assumes that past changes are unrelated to the fixed effects. The null is that "
    "the levels instruments are valid, given the others. It is tested for all of them and for "
    "each variable's; only the collapsed tests, which keep their size, can turn the light red.",
    "Blundell and Bond (1998); Roodman (2009)",
    run,
)
