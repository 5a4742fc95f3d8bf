from gmmaudit.audit.families import comfort, light
from gmmaudit.audit.record import Finding, Signal, cannot_run
from gmmaudit.audit.study import Definition, Study
from gmmaudit.audit.wording import p_is
from gmmaudit.estimation.autocorrelation import ar_test
from gmmaudit.model.specification import Specification


def required_order(spec: Specification) -> int:
    """Lag s of an endogenous variable needs differences without correlation of order s."""
    lags = [(t, t.lag + s.lags[0] + (s.equation == "level")) for s in spec.gmm for t in s.terms]
    lags += [(t, t.lag) for s in spec.iv for t in s.terms if t.root == spec.dependent.root]
    # Another variable that is used from lag 0 or 1 is not taken as endogenous.
    orders = [lag for term, lag in lags if lag >= 2 or term.root == spec.dependent.root]
    return max(min(orders, default=2), 2)


def run(study: Study) -> Finding:
    limits, order = study.thresholds, required_order(study.spec)
    estimate = study.fit(**study.robust)
    tests = [ar_test(estimate, n) for n in range(1, order + 1)]
    test = tests[-1]
    if test.pvalue is None:
        return cannot_run(f"{test.reason}, as the {test.name} test needs")
    signal = light(test.pvalue, limits.serial_correlation, limits)
    numbers = f"z = {test.statistic:.2f}, {p_is(test.pvalue)}"
    sentence = {
        Signal.red: f"finds serial correlation ({numbers}), which makes lag {order} an "
        "invalid instrument",
        Signal.yellow: f"hints at serial correlation ({numbers}), which would make lag {order} an "
        "invalid instrument",
        Signal.green: f"finds no serial correlation ({numbers}){comfort(test.pvalue, limits)}",
    }[signal]
    rows = [{"test": t.name, "statistic": t.statistic, "p": t.pvalue} for t in tests]
    shown = study.preview("", study.robust | {"artests": order + 1})
    return Finding(
        signal,
        f"The {'robust ' * bool(study.robust)}{test.name} test {sentence}.",
        f"Start the instruments at lag {order + 1} and report the AR({order + 1}) test, or add "
        "lags of the dependent variable to the model.",
        {"order": order, "p": test.pvalue, "table": rows},
        shown.stata,
        shown.python,
    )


CHECK = Definition(
    "serial_correlation",
    "validity",
    "Serial correlation",
    "The null is that the differenced errors have no serial correlation of the order that the "
    "nearest instrument lag requires. Correlation of order 1 is expected.",
    "Arellano and Bond (1991)",
    run,
)
