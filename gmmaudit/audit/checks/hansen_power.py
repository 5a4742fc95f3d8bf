import math

from gmmaudit.audit.record import Finding, Signal
from gmmaudit.audit.study import Definition, Study
from gmmaudit.audit.wording import p_is, percent
from gmmaudit.estimation.inference import hansen, smallest_pvalue


def run(study: Study) -> Finding:
    estimate, limits = study.estimate, study.thresholds
    test, clusters = hansen(estimate), estimate.nclusters
    if test.pvalue is None:
        exact = not estimate.overidentification
        return Finding(
            Signal.yellow if exact else Signal.red,
            f"There is no Hansen test, because {test.reason}, so it could find no problem.",
            "Say that the instruments' validity is assumed and cannot be tested.",
            {"df": estimate.overidentification, "clusters": clusters},
        )
    floor, rank = (
        smallest_pvalue(estimate, estimate.overidentification),
        estimate.second.weight.rank,
    )
    lowest = f"{math.floor(floor * 1000) / 1000:g}"
    singular = f"the weight matrix is singular (rank {rank} of {estimate.ninstruments})"
    if floor > limits.significance:
        signal = Signal.red
        sentence = (
            f"The Hansen test could not have rejected at {percent(limits.significance)} on any "
            f"data: with {clusters} clusters and {test.df} degrees of freedom its p-value cannot "
            f"fall below {lowest}, so the reported {p_is(test.pvalue)} is no evidence of validity"
        )
    elif estimate.singular:
        signal = Signal.red if estimate.ninstruments > clusters else Signal.yellow
        sentence = f"The Hansen test ({p_is(test.pvalue)}) is unreliable, because {singular}"
    elif test.pvalue > limits.near_one:
        signal = Signal.yellow
        sentence = (
            f"The Hansen test's {p_is(test.pvalue)} is so near 1 that it suggests a weak test"
        )
    else:
        signal = Signal.green
        sentence = (
            f"The Hansen test was able to reject: with {clusters:,} clusters and {test.df} degrees "
            "of freedom it can reach the usual levels, and the weight matrix has full rank"
        )
    numbers = {
        "hansen_p": test.pvalue,
        "smallest_p": floor,
        "df": test.df,
        "clusters": clusters,
        "rank": rank,
        "singular": estimate.singular,
    }
    shown = study.preview("Collapsed", {"collapse": True, **study.robust})
    remedy = (
        "Report the Hansen test on a reduced instrument set, where it can reject, and do not cite "
        "this p-value as evidence of validity."
    )
    return Finding(signal, sentence + ".", remedy, numbers, shown.stata, shown.python)


CHECK = Definition(
    "hansen_power",
    "power",
    "Power of the Hansen test",
    "The Hansen statistic cannot exceed the number of clusters, so its p-value has a floor. "
    "Computes that floor, and looks for a singular weight matrix and a p-value near 1.",
    "Roodman (2009); Bowsher (2002)",
    run,
)
