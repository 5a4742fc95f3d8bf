from collections.abc import Iterator
from functools import partial

import numpy as np

from gmmaudit._types import Index
from gmmaudit.audit.moves import lost_precision, moves, unidentified
from gmmaudit.audit.record import Finding, Signal, cannot_run
from gmmaudit.audit.study import Definition, Study
from gmmaudit.audit.wording import LOSES_PRECISION, MOVES, joined, number, percent
from gmmaudit.estimation.gmm import Estimate
from gmmaudit.estimation.linalg import invert


def draw_subsets(study: Study) -> Iterator[Index]:
    """Evenly spaced in size, from barely identified to all. Every variable keeps an instrument."""
    products, rng = study.estimate.products, study.generator()
    variables = [np.flatnonzero(own) for own in products.columns.by_variable().values()]
    drawn = products.columns.where("gmm") | products.columns.where("pca")
    pool, fixed = np.flatnonzero(drawn), np.flatnonzero(~drawn)
    needed = len(study.design.names) - invert(products.zhz[np.ix_(fixed, fixed)]).rank
    if (least := max(needed, len(variables))) >= len(pool):
        return
    for size in np.linspace(least, len(pool), study.subsets).round().astype(int):
        order = rng.random(len(drawn))
        for own in variables:
            order[own[order[own].argmin()]] = -1
        yield np.sort(np.concatenate([fixed, pool[np.argsort(order[pool])[:size]]]))


def run(study: Study) -> Finding:
    def fit(columns: Index) -> Estimate:
        return Estimate(study.spec, study.estimate.products.select(columns))

    limits = study.thresholds
    reruns = [
        study.refit(f"Subset {n}", partial(fit, columns), compare=True)
        for n, columns in enumerate(draw_subsets(study), 1)
    ]
    fitted = [rerun for rerun in reruns if not rerun.reason]
    if not (found := moves(study, fitted)):
        return cannot_run("no subset was drawn that identifies the model with fewer instruments")

    # The subsets overlap too much to count as separate tests, so their shares are judged.
    level = limits.move_yellow / len(study.focus)
    moved = [move.term for move in found if move.size > limits.move_size and move.pvalue < level]
    shares = {term: moved.count(term) / len(fitted) for term in study.focus}
    lost = {term: len(where) / len(fitted) for term, where in lost_precision(study, fitted).items()}
    vague = [term for term in lost if lost[term] >= limits.majority]
    term = max(shares, key=shares.__getitem__)
    if shares[term] >= limits.majority / 2:
        signal = Signal.red if shares[term] >= limits.majority else Signal.yellow
        opening = f"{MOVES}: {term} differs beyond sampling error in {percent(shares[term])}"
    elif vague:
        signal, term = Signal.yellow, vague[0]
        opening = f"{LOSES_PRECISION}: {term} loses its significance in {percent(lost[term])}"
    else:
        signal = Signal.green
        opening = (
            f"The estimate holds: {term} differs beyond sampling error in {percent(shares[term])}"
        )
    low, high = np.quantile([rerun.coef[term] for rerun in fitted], [0.05, 0.95])
    sentence = (
        f"{opening} of {len(fitted)} random subsets, where nine in ten of its estimates lie from "
        f"{number(low)} to {number(high)}, against {number(study.baseline.coef[term])}"
    )
    if others := [name for name in vague if name != term]:
        sentence += f"; {joined(others)} also lose{'s' * (len(others) == 1)} significance in most"
    tested = [rerun.hansen_p for rerun in fitted if rerun.hansen_p is not None]
    numbers = {
        "reruns": len(fitted),
        "not_identified": len(reruns) - len(fitted),
        "moves": [name for name in shares if shares[name] >= limits.majority / 2],
        "loses_precision": vague,
        "hansen_rejections": sum(pvalue < limits.significance for pvalue in tested),
        "table": [{"term": t, "share_moved": shares[t], "share_lost": lost.get(t)} for t in shares],
    }
    remedy = "Show how the result depends on the number of instruments."
    return Finding(signal, f"{sentence}{unidentified(reruns)}.", remedy, numbers, python=study.call)


CHECK = Definition(
    "random_subsets",
    "stability",
    "Random subsets",
    "Refits on seeded random subsets of the GMM-style instruments, from barely enough to all.",
    "Roodman (2009), footnote 7",
    run,
)
