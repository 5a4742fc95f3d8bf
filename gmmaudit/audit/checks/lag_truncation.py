from gmmaudit.audit.moves import judge
from gmmaudit.audit.record import Finding, cannot_run
from gmmaudit.audit.study import Definition, Study, depth_label


def run(study: Study) -> Finding:
    variants = study.distinct({depth_label(n): {"depth": n} for n in range(1, study.depth)})
    if not variants:
        return cannot_run("no GMM-style set uses more than one lag")
    reruns = [study.rerun(label, **changes) for label, changes in variants.items()]
    return judge(study, reruns, "Show the result with only the nearest lags as instruments.")


CHECK = Definition(
    "lag_truncation",
    "stability",
    "Fewer lags",
    "Refits with each number of lags, from the nearest alone to all, in every GMM-style set.",
    "Roodman (2009)",
    run,
)
