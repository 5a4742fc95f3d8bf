from contextlib import suppress
from typing import Any

from gmmaudit.audit.record import Finding, Signal, cannot_run
from gmmaudit.audit.study import Definition, Study
from gmmaudit.audit.wording import joined, number, p_is
from gmmaudit.errors import NotIdentifiedError
from gmmaudit.estimation.strength import first_stage, underidentification


def run(study: Study) -> Finding:
    estimate, limits = study.estimate, study.thresholds
    own = {source.term for source in estimate.products.columns.sources if source.style == "iv"}
    instrumented = {
        str(term): at
        for at, term in enumerate(study.design.terms)
        if term not in own and str(term) in study.model.shown
    }
    if not instrumented:
        return cannot_run("every regressor is its own instrument")

    # Any subset of the instruments that identifies a coefficient shows that the whole set does,
    # and among many instruments this test loses its power as Hansen's does.
    pvalues: dict[str, list[float]] = {name: [] for name in instrumented}
    for changes in study.ladder(2).values():
        with suppress(NotIdentifiedError):
            fit = study.fit(**changes)
            for name, at in instrumented.items():
                if (pvalue := underidentification(fit, at).pvalue) is not None:
                    pvalues[name].append(pvalue)
    adjusted = {name: min(min(ps) * len(ps), 1.0) for name, ps in pvalues.items() if ps}
    if not adjusted:
        return cannot_run("there are too few clusters for the underidentification test")

    table: dict[str, dict[str, Any]] = {name: {"regressor": name} for name in instrumented}
    for equation in study.spec.equations:
        if stage := first_stage(estimate, equation):
            for name, at in instrumented.items():
                table[name] |= {f"{equation}_r2": stage[0][at], f"{equation}_f": stage[1][at]}
    rows = [row | {"adjusted_p": adjusted.get(name)} for name, row in table.items()]

    judged = [name for name in adjusted if name in study.focus] or list(adjusted)
    weak = sorted(
        (n for n in judged if adjusted[n] > limits.significance), key=lambda n: -adjusted[n]
    )
    top = max(judged, key=adjusted.__getitem__)
    if weak:
        signal = Signal.red if adjusted[top] > limits.weak_red else Signal.yellow
        strength = (
            f", first-stage F = {number(table[top]['diff_f'], 2)}" if "diff_f" in table[top] else ""
        )
        sentence = (
            f"The instruments may be too weak to identify {joined(weak)}: the test does not reject "
            f"underidentification (for {top}, adjusted {p_is(adjusted[top])}{strength})."
        )
    else:
        signal = Signal.green
        sentence = (
            f"Underidentification is rejected for {joined(judged)} (largest adjusted "
            f"{p_is(adjusted[top])}), which shows that the instruments are relevant, not that "
            "they are strong."
        )
    remedy = "Report first-stage strength, and inference that is robust to weak instruments."
    return Finding(signal, sentence, remedy, {"weak": weak, "table": rows}, python=study.call)


CHECK = Definition(
    "weak_instruments",
    "power",
    "Instrument strength",
    "Gives each instrumented regressor's first stage by equation, and a cluster-robust test whose "
    "null is that the instruments do not identify its coefficient. Here a small p-value is good.",
    "Windmeijer (2021); Roodman (2009)",
    run,
)
