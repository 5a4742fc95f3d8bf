from dataclasses import replace

from gmmaudit.audit.moves import judge, lost_precision
from gmmaudit.audit.record import Finding, Signal
from gmmaudit.audit.study import Definition, Study
from gmmaudit.audit.wording import number

REMEDY = "Report one-step robust estimates beside two-step ones with Windmeijer's correction."


def run(study: Study) -> Finding:
    spec, limits = study.spec, study.thresholds
    label = "One-step" if spec.steps == 2 else "Two-step"
    other = study.rerun(label, steps=3 - spec.steps, robust=True)
    finding = judge(study, [other], REMEDY)
    if not other.reason or spec.steps == 2:
        two = study.fit(steps=2, robust=True)
        ratios = (two.asymptotic_covariance.diagonal() / two.second.variance.diagonal()).clip(
            0
        ) ** 0.5
        correction = {term: ratios[two.names.index(term)] for term in study.focus}
        finding = replace(finding, numbers=finding.numbers | {"windmeijer_ratio": correction})
        if finding.signal == Signal.green:
            most = max(correction.values())
            size = f"; the Windmeijer correction multiplies two-step errors by up to {most:.2f}."
            finding = replace(finding, sentence=finding.sentence[:-1] + size)
    if spec.robust:
        return finding

    # The baseline's own errors are the uncorrected ones.
    kind = "Windmeijer-corrected" if spec.steps == 2 else "Robust"
    corrected = study.rerun(f"{kind} errors", robust=True)
    growth = {
        term: after / before
        for term in study.focus
        if (before := study.baseline.se[term]) and (after := corrected.se.get(term))
    }
    large = [term for term in growth if growth[term] > limits.error_ratio]
    lost = [
        term
        for term, where in lost_precision(study, [corrected]).items()
        if where and term in large
    ]
    signal = Signal.red if lost else Signal.yellow
    if not large or signal.severity < finding.signal.severity:
        return finding
    term = max(lost or large, key=growth.__getitem__)
    sentence = (
        f"The reported errors are too small: {kind.replace('Robust', 'robust')}, that of {term} is "
        f"{number(corrected.se[term])} and not {number(study.baseline.se[term])}"
        f"{', which takes away its significance' * bool(lost)}."
    )
    return Finding(signal, sentence, REMEDY, finding.numbers, corrected.stata, corrected.python)


CHECK = Definition(
    "steps",
    "stability",
    "One step or two",
    "Compares one-step and two-step estimates, and measures the Windmeijer correction, without "
    "which two-step errors are far too small when instruments are many.",
    "Windmeijer (2005)",
    run,
)
