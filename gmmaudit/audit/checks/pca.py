from dataclasses import replace

from gmmaudit.audit.moves import judge
from gmmaudit.audit.record import Finding, cannot_run
from gmmaudit.audit.study import PCA_LABEL, Definition, Study
from gmmaudit.model.specification import PCA


def run(study: Study) -> Finding:
    if not study.depth:
        return cannot_run("the model has no GMM-style instruments")
    rules = {PCA_LABEL: PCA(), "PCA, above average": PCA("average")}
    if len(study.engine.products(study.spec).columns.by_variable()) > 1:
        rules |= {f"{label}, joint": replace(rule, joint=True) for label, rule in rules.items()}
    variants = study.distinct({label: {"pca": rule} for label, rule in rules.items()})
    reruns = [study.rerun(label, **changes) for label, changes in variants.items()]
    if study.spec.pca:
        reruns.append(study.rerun("Without PCA", pca=None))
    finding = judge(study, reruns, "Show the result with the instruments' principal components.")
    _, analyses = study.engine.analysis(study.changed(pca=PCA())).reduce(PCA())
    scree = [{"name": found.name, "shares": found.shares, "kept": found.kept} for found in analyses]
    return replace(finding, numbers=finding.numbers | {"scree": scree})


CHECK = Definition(
    "pca",
    "stability",
    "Principal components",
    "Refits with the instruments' principal components: those that hold 90% of the variance, and "
    "those with an eigenvalue above the average; by variable, and jointly.",
    "Bontempi and Mammi (2015)",
    run,
)
