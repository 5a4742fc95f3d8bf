from dataclasses import replace

from gmmaudit.audit.moves import judge, moves
from gmmaudit.audit.record import Finding, Signal, cannot_run
from gmmaudit.audit.study import Definition, Study
from gmmaudit.audit.wording import number

REMEDY = (
    "Demean the variables or add period dummies to the instruments, and show that the result does "
    "not depend on where a variable's zero lies, as with the units inside a logarithm."
)


def run(study: Study) -> Finding:
    if not study.depth:
        return cannot_run("the model has no GMM-style instruments")
    if study.spec.demean:
        sentence = "The instruments are demeaned, so no shift in a variable can change the result."
        return Finding(Signal.green, sentence, REMEDY, {"largest_move": 0.0})
    demeaned = study.rerun("Demeaned", demean=True)
    variants = study.distinct({"Period instruments": {"period_instruments": True}})
    reruns = [demeaned, *(study.rerun(label, **changes) for label, changes in variants.items())]
    # Dummies do not prove invariance, since zeros stand for missing instruments. A refit does.
    if (shifts := moves(study, [demeaned])) and (size := max(m.size for m in shifts)) < 1e-4:
        sentence = "Shifting each variable to a mean of zero leaves the result as it is."
        return Finding(Signal.green, sentence, REMEDY, {"largest_move": size})

    finding = judge(study, reruns, REMEDY, arbitrary=[demeaned.label])
    ratios = [
        (before / after, term, rerun)
        for rerun in reruns
        for term in study.focus
        if (before := study.baseline.se[term]) and (after := rerun.se.get(term))
    ]
    if not ratios:
        return finding
    ratio, term, rerun = max(ratios, key=lambda entry: entry[0])
    numbers = finding.numbers | {"error_ratio": ratio}
    if finding.signal != Signal.green or ratio <= study.thresholds.error_ratio:
        return replace(finding, numbers=numbers)
    sentence = (
        f"The instruments' means cost precision: the standard error of {term} falls from "
        f"{number(study.baseline.se[term])} to {number(rerun.se[term])} in the rerun "
        f'"{rerun.label}".'
    )
    return Finding(Signal.yellow, sentence, REMEDY, numbers, rerun.stata, rerun.python)


CHECK = Definition(
    "constant_instruments",
    "stability",
    "Constant instruments",
    "Without a constant among each period's instruments, adding a number to a variable changes the "
    "slopes. Refits with the variables shifted to mean zero, and with period dummies as "
    "instruments.",
    "Han and Kim (2014)",
    run,
)
