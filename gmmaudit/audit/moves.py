"""Judging reruns: does the estimate move, or does it hold but lose precision?"""

from collections.abc import Collection
from dataclasses import dataclass

from gmmaudit.audit.record import Finding, Rerun, Signal, cannot_run
from gmmaudit.audit.study import Study
from gmmaudit.audit.wording import LOSES_PRECISION, MOVES, counted, joined, number, p_is, percent
from gmmaudit.estimation.inference import two_sided


@dataclass(frozen=True)
class Move:
    """A focus coefficient's change: its size in baseline errors, and its p-value."""

    rerun: Rerun
    term: str
    size: float
    pvalue: float


def moves(study: Study, reruns: list[Rerun]) -> list[Move]:
    baseline, found = study.baseline, []
    for rerun in reruns:
        for term in study.focus:
            if term in rerun.coef and (se := baseline.se[term]):
                gap, error = abs(rerun.coef[term] - baseline.coef[term]), rerun.move_se.get(term)
                pvalue = float(two_sided(gap / error)) if error else 1.0
                found.append(Move(rerun, term, gap / se, pvalue))
    return found


def supports(study: Study, rerun: Rerun, term: str) -> bool:
    """Whether the coefficient is significant, with the baseline's sign."""
    pvalue = rerun.pvalue[term]
    same_sign = rerun.coef[term] * study.baseline.coef[term] > 0
    return same_sign and pvalue is not None and pvalue < study.thresholds.significance


def lost_precision(study: Study, reruns: list[Rerun]) -> dict[str, list[Rerun]]:
    """Each coefficient that is significant in the baseline, with the reruns where it is not."""
    return {
        term: [rerun for rerun in reruns if term in rerun.coef and not supports(study, rerun, term)]
        for term in study.focus
        if supports(study, study.baseline, term)
    }


def goes(study: Study, move: Move) -> str:
    before, after = study.baseline.coef[move.term], move.rerun.coef[move.term]
    return f"{move.term} goes from {number(before)} to {number(after)}"


def judge(
    study: Study, reruns: list[Rerun], remedy: str, arbitrary: Collection[str] = ()
) -> Finding:
    """A move must be large and, after Bonferroni's adjustment, significant.

    `arbitrary` labels reruns that should change nothing, so that no sampling error excuses them.
    """
    limits, fitted = study.thresholds, [rerun for rerun in reruns if not rerun.reason]
    if not (found := moves(study, fitted)):
        cause = next((f" ({rerun.reason})" for rerun in reruns if rerun.reason), "")
        return cannot_run(f"no rerun identifies {joined(study.focus)}{cause.replace('.)', ')')}")

    def adjusted(move: Move) -> float:
        return min(move.pvalue * len(found), 1.0)

    def signal(move: Move) -> Signal:
        if move.size <= limits.move_size:
            return Signal.green
        if move.rerun.label in arbitrary:
            return Signal.red if move.size > limits.arbitrary_red else Signal.yellow
        if adjusted(move) < limits.move_red:
            return Signal.red
        return Signal.yellow if adjusted(move) < limits.move_yellow else Signal.green

    top = max(found, key=lambda move: (signal(move).severity, -move.pvalue))
    moved = list(dict.fromkeys(move.term for move in found if signal(move) != Signal.green))
    lost = lost_precision(study, fitted)
    vague = [
        t for t in lost if t not in moved and len(lost[t]) >= max(limits.majority * len(fitted), 1)
    ]
    shown = top.rerun
    if moved:
        beyond = f"more than sampling error explains (adjusted {p_is(adjusted(top))})"
        if top.rerun.label in arbitrary:
            beyond = f"by {top.size:.1f} standard errors, though the choice is arbitrary"
        sentence = f'{MOVES}: in the rerun "{shown.label}", {goes(study, top)}, {beyond}'
        if others := [term for term in moved if term != top.term]:
            sentence += f"; so {'do' if len(others) > 1 else 'does'} {joined(others)}"
        sentence += f"; {holds_but_vague(vague)}" if vague else ""
    elif vague:
        shown = lost[vague[0]][0]
        sentence = precision_sentence(study, vague, lost[vague[0]], fitted)
    else:
        sentence = holding_sentence(study, found, fitted)
    numbers = {
        "reruns": len(fitted),
        "not_identified": len(reruns) - len(fitted),
        "largest_move": max(move.size for move in found),
        "adjusted_p": min(map(adjusted, found)),
        "moves": moved,
        "loses_precision": vague,
    }
    light = Signal.yellow if vague and not moved else signal(top)
    sentence += unidentified(reruns) + "."
    return Finding(light, sentence, remedy, numbers, shown.stata, shown.python)


def holds_but_vague(terms: list[str]) -> str:
    return f"{joined(terms)} {'hold but lose' if len(terms) > 1 else 'holds but loses'} precision"


def precision_sentence(
    study: Study, vague: list[str], lost: list[Rerun], reruns: list[Rerun]
) -> str:
    term, example, baseline = vague[0], lost[0], study.baseline
    where = f" in {len(lost)} of {len(reruns)} reruns" if len(reruns) > 1 else ""
    also = f", and the same goes for {joined(vague[1:])}" if vague[1:] else ""
    return (
        f"{LOSES_PRECISION}: no move is both large and beyond sampling error, "
        f"but {term} loses its significance at {percent(study.thresholds.significance)}{where} "
        f'({number(example.coef[term])} with standard error {number(example.se[term])} in "'
        f'{example.label}", against {number(baseline.coef[term])} with {number(baseline.se[term])})'
        f"{also}"
    )


def holding_sentence(study: Study, found: list[Move], reruns: list[Rerun]) -> str:
    top = max(found, key=lambda move: move.size)
    excuse = "which sampling error can explain"
    if top.size <= study.thresholds.move_size:
        excuse = f"or {top.size:.1f} standard errors"
    largest = f"over {len(reruns)} reruns, " if len(reruns) > 1 else ""
    largest += "at most " if len(found) > 1 else ""
    return f'The estimate holds: {largest}{goes(study, top)} ("{top.rerun.label}"), {excuse}'


def unidentified(reruns: list[Rerun]) -> str:
    failed = sum(bool(rerun.reason) for rerun in reruns)
    return f"; {counted(failed, 'other rerun')} could not be estimated" if failed else ""
