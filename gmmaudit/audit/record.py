"""What an audit finds, as data that can be stored and shown without the panel."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from enum import StrEnum
from types import UnionType
from typing import Any, get_args, get_origin

from gmmaudit._storage import plain
from gmmaudit.errors import GMMAuditError, require_choice

FORMAT = 1
QUESTIONS = {
    "validity": "Is there evidence against the instruments?",
    "power": "Could the reported tests have found a problem?",
    "stability": "Does the conclusion survive other choices?",
}


class Signal(StrEnum):
    """Green means that no problem was found; grey, that the check could not be run."""

    grey = "grey"
    green = "green"
    yellow = "yellow"
    red = "red"

    @property
    def severity(self) -> int:
        return list(Signal).index(self)


def worst(signals: Iterable[Signal]) -> Signal:
    return max(signals, key=lambda signal: signal.severity, default=Signal.grey)


@dataclass(frozen=True)
class Rerun:
    """One fit. `move_se` is the standard error of a coefficient's difference from the baseline.

    `stata` and `python` repeat it, where they can. If it is not identified, `reason` says why.
    """

    check: str
    label: str
    coef: dict[str, float] = field(default_factory=dict)
    se: dict[str, float | None] = field(default_factory=dict)
    pvalue: dict[str, float | None] = field(default_factory=dict)
    move_se: dict[str, float | None] = field(default_factory=dict)
    critical: float | None = None  # of a 95% interval
    nobs: int | None = None
    ngroups: int | None = None
    ninstruments: int | None = None
    hansen_df: int | None = None
    hansen_p: float | None = None
    ar2_p: float | None = None
    levels_p: float | None = None
    dynamic_levels_p: float | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    stata: str | None = None
    python: str | None = None
    reason: str | None = None

    def same_fit(self, other: "Rerun") -> bool:
        return self.ninstruments == other.ninstruments and all(
            math.isclose(value, other.coef.get(term, math.nan)) for term, value in self.coef.items()
        )

    def interval(self, term: str) -> tuple[float, float]:
        margin = (self.se[term] or math.nan) * (self.critical or math.nan)
        return self.coef[term] - margin, self.coef[term] + margin


@dataclass(frozen=True)
class Finding:
    """What a check returns.

    signal: "green", "yellow", "red", or "grey" if it cannot be run.
    sentence: what was found, in one plain sentence.
    remedy: what to ask of the authors.
    numbers: the evidence. A list of dicts under "table" is shown as a table.
    stata, python: code that shows the problem.
    """

    signal: Signal
    sentence: str
    remedy: str = ""
    numbers: dict[str, Any] = field(default_factory=dict)
    stata: str | None = None
    python: str | None = None

    def __post_init__(self) -> None:
        require_choice("The signal", self.signal, Signal)
        object.__setattr__(self, "signal", Signal(self.signal))


def cannot_run(reason: str) -> Finding:
    return Finding(Signal.grey, f"Cannot be run, because {reason.rstrip('.')}.")


@dataclass(frozen=True, kw_only=True)
class Outcome(Finding):
    """A finding with the description of its check."""

    id: str
    verdict: str
    title: str
    method: str
    source: str


@dataclass(frozen=True)
class Model:
    """The audited regression, and what reproduces the audit."""

    dependent: str
    estimator: str
    specification: str
    entity: str
    time: str
    step: str
    focus: list[str]
    dynamic: str | None
    shown: list[str]  # the coefficients that tables list
    labels: dict[str, str]
    notes: list[str]
    pattern: dict[str, Any]
    fingerprint: str


@dataclass(frozen=True)
class Record:
    model: Model
    baseline: Rerun
    checks: dict[str, Outcome]
    reruns: list[Rerun]
    thresholds: list[dict[str, Any]]
    seed: int
    subsets: int
    version: str
    title: str | None = None

    @property
    def verdicts(self) -> dict[str, Signal]:
        checks = self.checks.values()
        return {name: worst(c.signal for c in checks if c.verdict == name) for name in QUESTIONS}

    @property
    def signal(self) -> Signal:
        return worst(self.verdicts.values())

    def reruns_of(self, check: str) -> list[Rerun]:
        """The check's identified reruns."""
        return [rerun for rerun in self.reruns if rerun.check == check and not rerun.reason]

    def to_dict(self) -> dict[str, Any]:
        parts = {
            "model": vars(self.model),
            "baseline": vars(self.baseline),
            "checks": {name: vars(check) for name, check in self.checks.items()},
            "reruns": [vars(rerun) for rerun in self.reruns],
        }
        lights = {"signal": self.signal, "verdicts": self.verdicts}
        return plain({"format_version": FORMAT, **lights, **vars(self), **parts})

    @classmethod
    def from_dict(cls, data: Any) -> "Record":
        if not isinstance(data, dict) or "format_version" not in data:
            raise GMMAuditError("This is no saved audit. Save one with audit.save('audit.json').")
        if data["format_version"] != FORMAT:
            raise GMMAuditError(
                f"The audit has format {data['format_version']!r}, and this gmmaudit reads format "
                f"{FORMAT}. Upgrade gmmaudit."
            )
        try:
            return cls(
                _rebuilt(Model, data["model"]),
                _rebuilt(Rerun, data["baseline"]),
                {name: _rebuilt(Outcome, check) for name, check in data["checks"].items()},
                [_rebuilt(Rerun, rerun) for rerun in data["reruns"]],
                **{
                    name: data[name]
                    for name in ("thresholds", "seed", "subsets", "version", "title")
                },
            )
        except (AttributeError, KeyError, TypeError) as error:
            raise GMMAuditError(f"The saved audit is damaged ({error}). Save it again.") from None


def _rebuilt(kind: Any, data: dict[str, Any]) -> Any:
    for entry in fields(kind):
        if entry.name in data and not _conforms(data[entry.name], entry.type):
            raise TypeError(f"'{entry.name}' holds a value of the wrong kind")
    return kind(**data)


def _conforms(value: Any, kind: Any) -> bool:
    outer, inner = get_origin(kind), get_args(kind)
    if outer is UnionType:
        return any(_conforms(value, option) for option in inner)
    if outer is not None:
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, outer) and all(_conforms(item, inner[-1]) for item in items)
    return kind is Any or isinstance(value, {float: int | float, Signal: str}.get(kind, kind))
