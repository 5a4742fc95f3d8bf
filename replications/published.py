"""Setting the papers' printed numbers beside ours."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).resolve().parents[1] / "data"


def read(name, **options):
    return pd.read_csv(DATA / f"{name}.csv", **options)


def cells(name, **where):
    """A table's cells as text, so that the printed digits are known."""
    table = read(name, dtype=str, keep_default_na=False)
    for key, value in where.items():
        table = table[table[key] == value]
    return table


def beside(cells, ours, by="column", units=1):
    """Show each printed cell with ours, and assert that they agree to `units` of the last digit.

    `ours` maps a column to its results, shaped like `Fit.to_dict()`. A column that it lacks is
    shown as printed.
    """
    shown = {}
    for cell in cells.to_dict("records"):
        column, statistic, term, printed = (cell[key] for key in (by, "statistic", "term", "value"))
        row = f"{term} {statistic}".strip()
        shown.setdefault((column, "paper"), {})[row] = printed
        if column in ours:
            value = ours[column][statistic][term] if term else ours[column][statistic]
            digits = len(printed.partition(".")[2])
            allowed = units * 10.0**-digits if digits else 0
            assert abs(value - float(printed)) <= allowed, (column, row, printed, value)
            shown.setdefault((column, "ours"), {})[row] = f"{value:.{digits}f}"
    order = sorted(shown.values(), key=len, reverse=True)
    rows = list(dict.fromkeys(row for column in order for row in column))
    return pd.DataFrame(shown).loc[rows].fillna("")


def rerun(audit, label):
    """One of an audit's reruns, with the statistics that Roodman prints."""
    rows = audit.variants[audit.variants.label == label].set_index("term")
    shared = rows.iloc[0].to_dict()
    by_term = {"coef": rows.coef, "abs_t": (rows.coef / rows.se).abs()}
    return shared | by_term | {"growth_p": shared["dynamic_levels_p"]}
