"""Sample conditions, with Stata's logic: a missing value is true, and larger than any number."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gmmaudit._types import Mask
from gmmaudit.errors import GMMAuditError
from gmmaudit.model.terms import Factor
from gmmaudit.panel.grid import Panel


@dataclass(frozen=True)
class Call:
    """An operator or a function, applied to its arguments."""

    name: str
    arguments: tuple["Expression", ...]


Expression: TypeAlias = Call | Factor | float | str | None  # None is the missing value


def _is_text(value: Any) -> bool:
    return np.asarray(value).dtype.kind == "U"


def _missing(value: Any) -> Any:
    return value == "" if _is_text(value) else np.isnan(value)


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        if _is_text(left) != _is_text(right):
            raise TypeError
        sides = (x if _is_text(x) else np.where(np.isnan(x), np.inf, x) for x in (left, right))
        return compare(*sides)

    return apply


def _any(values: Iterator[Any]) -> Any:
    return functools.reduce(np.logical_or, values)


def _inrange(value: Any, low: Any, high: Any) -> Any:
    return ~_missing(value) & (_missing(low) | (value >= low)) & (_missing(high) | (value <= high))


_equal = _comparison(np.equal)
MANY = 10_000
# name: (function, fewest arguments, most arguments)
OPERATORS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "|": (lambda *x: _any(v != 0 for v in x), 2, MANY),
    "&": (lambda *x: ~_any(v == 0 for v in x), 2, MANY),
    "!": (lambda x: x == 0, 1, 1),
    "==": (_equal, 2, 2),
    "!=": (_comparison(np.not_equal), 2, 2),
    "<": (_comparison(np.less), 2, 2),
    "<=": (_comparison(np.less_equal), 2, 2),
    ">": (_comparison(np.greater), 2, 2),
    ">=": (_comparison(np.greater_equal), 2, 2),
    "+": (np.add, 2, 2),
    "-": (lambda x, y=None: -x if y is None else x - y, 1, 2),
    "*": (np.multiply, 2, 2),
    "/": (np.divide, 2, 2),
    "^": (lambda x, y: np.where(np.isnan(x + y), np.nan, np.power(x, y)), 2, 2),
}
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "abs": (np.abs, 1, 1),
    "ceil": (np.ceil, 1, 1),
    "cond": (lambda test, yes, no: np.where(test != 0, yes, no), 3, 3),
    "exp": (np.exp, 1, 1),
    "float": (np.float32, 1, 1),
    "floor": (np.floor, 1, 1),
    "inlist": (lambda x, *choices: _any(_equal(x, choice) for choice in choices), 2, MANY),
    "inrange": (_inrange, 3, 3),
    "int": (np.trunc, 1, 1),
    "ln": (np.log, 1, 1),
    "log": (np.log, 1, 1),
    "log10": (np.log10, 1, 1),
    "max": (lambda *x: functools.reduce(np.fmax, x), 2, MANY),
    "mi": (lambda *x: _any(map(_missing, x)), 1, MANY),
    "min": (lambda *x: functools.reduce(np.fmin, x), 2, MANY),
    "missing": (lambda *x: _any(map(_missing, x)), 1, MANY),
    "mod": (lambda x, y: np.where(y > 0, np.mod(x, y), np.nan), 2, 2),
    "round": (lambda x, unit=1.0: np.floor(x / unit + 0.5) * unit, 1, 2),
    "sign": (np.sign, 1, 1),
    "sqrt": (np.sqrt, 1, 1),
    "ym": (lambda year, month: 12 * (year - 1960) + month - 1, 2, 2),
    "yq": (lambda year, quarter: 4 * (year - 1960) + quarter - 1, 2, 2),
}
DATE_PARTS = ("year", "quarter", "month")
TAKE_TEXT = {"==", "!=", "<", "<=", ">", ">=", "inlist", "inrange", "mi", "missing"}


def holds(condition: Expression, panel: Panel) -> Mask:
    """The rows of the data that meet the condition."""
    return panel.exists & (evaluate(Call("!", (condition,)), panel) == 0)


def variables(expression: Expression) -> Iterator[Factor]:
    if isinstance(expression, Factor):
        yield expression
    elif isinstance(expression, Call):
        for argument in expression.arguments:
            yield from variables(argument)


def evaluate(expression: Expression, panel: Panel) -> Any:
    if isinstance(expression, Factor):
        if expression.operators or not panel.is_text(expression.name):
            return expression.evaluate(panel)
        codes, levels = panel.categories(expression.name)
        return np.array([*levels, ""])[codes]
    if not isinstance(expression, Call):
        return np.asarray(np.nan if expression is None else expression)
    if expression.name in DATE_PARTS:
        return _date_part(expression, panel)
    arguments = [evaluate(argument, panel) for argument in expression.arguments]
    function, _, _ = (OPERATORS | FUNCTIONS)[expression.name]
    try:
        if expression.name not in TAKE_TEXT and any(map(_is_text, arguments)):
            raise TypeError
        with np.errstate(all="ignore"):
            result = np.asarray(function(*arguments), float)
    except TypeError:
        texts = [f.name for f in variables(expression) if panel.is_text(f.name)]
        cause = f"'{texts[0]}' holds text" if texts else "it holds a quoted text"
        raise GMMAuditError(
            f"The condition uses text as a number: {cause}. Compare text with quoted text, as in "
            'country == "Peru", and numbers with numbers.'
        ) from None
    return np.where(np.isinf(result), np.nan, result)


def _date_part(call: Call, panel: Panel) -> Any:
    (date,) = call.arguments
    if isinstance(date, Factor) and not date.operators:
        column = panel.column(date.name)
        if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
            return panel.spread(getattr(column.dt, call.name).to_numpy(float), np.nan)
    raise GMMAuditError(f"{call.name}() needs a column of dates. Compare a number directly.")
