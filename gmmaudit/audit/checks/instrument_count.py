from collections import Counter, defaultdict
from typing import Any

from gmmaudit.audit.record import Finding, Signal
from gmmaudit.audit.study import Definition, Study, depth_label
from gmmaudit.estimation.gmm import Estimate


def run(study: Study) -> Finding:
    limits, estimate = study.thresholds, study.estimate
    count, groups = estimate.ninstruments, min(study.design.ngroups, estimate.nclusters)
    ratio = count / groups
    variants = {depth_label(1): {"depth": 1}} if study.depth > 1 else {}
    reductions = [
        study.preview(*item) for item in study.distinct(variants | study.ladder(1)).items()
    ]
    reductions = [rerun for rerun in reductions if rerun.ninstruments]

    signal, band = (
        Signal.green,
        f"under the {limits.count_yellow:g} from which overfitting is a worry",
    )
    if ratio > limits.count_red:
        degree = "far too many" if ratio > limits.count_severe else "too many"
        signal, band = Signal.red, f"{degree} for the tests to be trusted"
    elif ratio >= limits.count_yellow:
        signal, band = Signal.yellow, "enough to overfit the regressors and weaken the tests"
    noun = "groups" if groups == study.design.ngroups else "clusters"
    sentence = (
        f"There are {count:,} instruments for {groups:,} {noun}, a ratio of {ratio:.2f}: {band}"
    )
    lean = [
        rerun for rerun in reductions if (rerun.ninstruments or 0) < limits.count_yellow * groups
    ]
    shown = next((r for r in lean or reductions[::-1] if "collapse" in r.changes), study.baseline)
    if signal != Signal.green and shown is not study.baseline:
        sentence += f'; the rerun "{shown.label}" has {shown.ninstruments}'
    numbers = {
        "instruments": count,
        "groups": groups,
        "ratio": ratio,
        "reductions": {rerun.label: rerun.ninstruments for rerun in reductions},
        "table": _by_block(estimate),
    }
    remedy = (
        "Report the instrument count with every regression, and show the main result with far "
        "fewer instruments than groups."
    )
    return Finding(signal, sentence + ".", remedy, numbers, shown.stata, shown.python)


def _by_block(estimate: Estimate) -> list[dict[str, Any]]:
    """The columns of each variable in each equation; those of IV style count as one block."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for block in estimate.products.columns.blocks():
        name = block["variable"] if block["style"] in ("gmm", "pca") else "IV-style and constant"
        counts[name][block["equation"]] += block["columns"]
    return [{"columns_from": name, **columns} for name, columns in counts.items()]


CHECK = Definition(
    "instrument_count",
    "power",
    "Instrument count",
    "Divides the number of instruments by the number of groups. Many instruments fit the "
    "endogenous regressors too well, which biases the estimates and blunts the Hansen test.",
    "Roodman (2009); the bands are PanelBox's",
    run,
)
