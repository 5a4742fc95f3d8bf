"""Judging several tests of one hypothesis together, by a weighted Bonferroni rule."""

from dataclasses import dataclass
from typing import Any

from gmmaudit.audit.record import Rerun, Signal
from gmmaudit.audit.thresholds import Thresholds
from gmmaudit.audit.wording import p_is
from gmmaudit.estimation.inference import Test


@dataclass
class Member:
    """A test on one instrument set. One that is not `counted` cannot turn the light red."""

    rerun: Rerun
    test: Test
    counted: bool
    adjusted: float | None = None

    @property
    def pvalue(self) -> float:
        return 1.0 if self.test.pvalue is None else self.test.pvalue

    def row(self) -> dict[str, Any]:
        return {
            "instruments": self.rerun.label,
            "test": self.test.name,
            "count": self.rerun.ninstruments,
            "statistic": self.test.statistic,
            "df": self.test.df,
            "p": self.test.pvalue,
            "adjusted_p": self.adjusted,
        }


def adjust(members: list[Member], limits: Thresholds) -> Member | None:
    """Set each counted test's adjusted p-value, and return the one with the smallest.

    The smallest instrument set has the most power (Roodman 2009, Table 1), so its tests get the
    largest share of the level. The shares are fixed before any p-value is seen.
    """
    counted = [member for member in members if member.counted and member.test.pvalue is not None]
    if not counted:
        return None
    fewest = min(member.rerun.ninstruments or 0 for member in counted)
    lean = sum(member.rerun.ninstruments == fewest for member in counted)
    lean_share = limits.lean_share if lean < len(counted) else 1.0
    for member in counted:
        if member.rerun.ninstruments == fewest:
            share = lean_share / lean
        else:
            share = (1 - lean_share) / (len(counted) - lean)
        member.adjusted = min(member.pvalue / share, 1.0) if share else 1.0
    return min(counted, key=lambda member: (member.adjusted, member.pvalue))


def light(adjusted: float | None, red: float, limits: Thresholds) -> Signal:
    if adjusted is None or adjusted >= max(red, limits.doubt):
        return Signal.green
    return Signal.red if adjusted < red else Signal.yellow


def evidence(member: Member) -> str:
    """Such as 'p = 0.004; adjusted p = 0.012'."""
    if member.adjusted is None or p_is(member.adjusted) == p_is(member.pvalue):
        return p_is(member.pvalue)
    return f"{p_is(member.pvalue)}; adjusted {p_is(member.adjusted)}"


def setting(member: Member) -> str:
    count, label = member.rerun.ninstruments, member.rerun.label
    if label == "Baseline":
        return f"with the baseline's {count} instruments"
    if label == "Collapsed":
        return f"with {count} collapsed instruments"
    return f'with the {count} instruments of the rerun "{label}"'


def comfort(pvalue: float, limits: Thresholds) -> str:
    if pvalue >= limits.no_comfort:
        return ""
    return f", though a p-value below {limits.no_comfort:g} is no comfort"
