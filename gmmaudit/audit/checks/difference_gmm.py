from gmmaudit.audit.baseline import estimator_name
from gmmaudit.audit.moves import judge
from gmmaudit.audit.record import Finding, cannot_run
from gmmaudit.audit.study import Definition, Study


def run(study: Study) -> Finding:
    if "system" not in estimator_name(study.spec):
        return cannot_run("the baseline is already difference GMM")
    rerun = study.rerun("Difference GMM", system=False)
    remedy = "Report difference GMM beside system GMM, to show what rests on the levels equation."
    return judge(study, [rerun], remedy)


CHECK = Definition(
    "difference_gmm",
    "stability",
    "Difference GMM",
    "Refits without the levels equation and its extra assumption. IV-style instruments of that "
    "equation move to the transformed one.",
    "Arellano and Bond (1991); Roodman (2009)",
    run,
)
