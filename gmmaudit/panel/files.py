"""Reading a user's file into a DataFrame."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from gmmaudit._types import PathLike
from gmmaudit.errors import GMMAuditError, listing, suggest, warn
from gmmaudit.panel import cells, delimited
from gmmaudit.panel.frames import reshaping_advice

TEXT = (".csv", ".tsv", ".txt", ".tab", ".dat")
WORKBOOKS = (".xlsx", ".xlsm", ".xls")
STATA_PERIODS = {"q": ("Q", "1960Q1"), "m": ("M", "1960-01")}


def read_panel(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a Stata, CSV, TSV, Excel, Parquet, R or SPSS file, by its suffix.

    The options are needed only when a file is ambiguous, and then the error names the one to give.
    Variable labels are kept in `attrs["labels"]`.

    sheet: the sheet of a workbook, or the data frame of an .rda file, by name or from 0.
    encoding: such as "cp1252".
    delimiter, decimal: such as ";" and ",".
    header: the number of the line that holds the column names, from 1.
    """
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if not file.is_file():
        raise GMMAuditError(f"There is no file {file}. Check the name and the working directory.")
    if suffix not in (known := (*READERS, *TEXT, *WORKBOOKS)):
        raise GMMAuditError(f"Cannot read '{suffix}' files. {suggest(suffix, known)}")
    if decimal not in (None, ".", ","):
        raise GMMAuditError(f"decimal cannot be {decimal!r}. Give '.' or ','.")
    try:
        if suffix in TEXT:
            rows, delimiter = delimited.read_rows(file, encoding, delimiter)
            data = cells.to_frame(rows, header, decimal, delimiter)
        elif suffix in WORKBOOKS:
            data = cells.to_frame(_workbook(file, sheet), header, decimal, None)
        else:
            data = READERS[suffix](file, sheet)
    except GMMAuditError as error:
        raise GMMAuditError(f"{file.name}: {error}") from None
    except ImportError as error:
        raise GMMAuditError(
            f"Reading {suffix} files needs an extra. Install it: pip install 'gmmaudit[formats]'."
        ) from error
    except Exception as error:  # each reader has its own errors for a damaged file
        raise GMMAuditError(
            f"Cannot read {file.name} as a {suffix} file ({error}). Check that it is whole and "
            "that its suffix is right."
        ) from error
    if len(data.columns) and (advice := reshaping_advice(data, str(data.columns[0]), "year")):
        warn(advice)
    return data


def _stata(file: Path, sheet: object) -> pd.DataFrame:
    with pd.read_stata(file, iterator=True) as reader:
        data = reader.read(convert_categoricals=False, convert_dates=False)
        labels, formats = reader.variable_labels(), list(reader._fmtlist)
    for name, form in zip(list(data), formats):
        form = form.replace("%-", "%")
        kind = form[2:3] if form.startswith("%t") else "d" if form.startswith("%d") else ""
        values = data[name]
        if values.dtype.kind not in "fi" or (values.dropna() % 1).any():
            continue
        # Years, weeks and half-years stay numbers, which already count their periods.
        if kind in STATA_PERIODS:
            frequency, origin = STATA_PERIODS[kind]
            start = pd.Period(origin, frequency)
            periods = {number: start + int(number) for number in values.dropna().unique()}
            data[name] = pd.PeriodIndex(values.map(periods), freq=frequency)
        elif kind in ("d", "c"):
            unit = "D" if kind == "d" else "ms"
            data[name] = pd.to_datetime(values.astype(float), unit=unit, origin="1960-01-01")
    return _labelled(data, labels)


def _spss(file: Path, sheet: object) -> pd.DataFrame:
    import pyreadstat

    data, about = pyreadstat.read_sav(str(file))
    return _labelled(data, about.column_names_to_labels)


def _labelled(data: pd.DataFrame, labels: dict[str, Any]) -> pd.DataFrame:
    data.attrs["labels"] = {name: label for name, label in labels.items() if label}
    return data


def _r(file: Path, sheet: str | int | None) -> pd.DataFrame:
    import rdata

    def dates(values: Any, attributes: Any) -> Any:
        return pd.to_datetime(values, unit="D")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes, such as tibble, that extend data.frame
        constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates}
        found = rdata.read_rds(file, constructor_dict=constructors, default_encoding="utf-8")
    objects = found if isinstance(found, dict) else {file.stem: found}
    frames = {str(name): x for name, x in objects.items() if isinstance(x, pd.DataFrame)}
    data = frames[_choose(list(frames), sheet, "data frames")]
    data = data.reset_index(drop=True).rename(columns=str)
    for name in data.select_dtypes("float"):  # R's NA is a NaN on which arithmetic warns
        data[name] = data[name].where(data[name].notna())
    return data


def _workbook(file: Path, sheet: str | int | None) -> list[list[Any]]:
    sheets = pd.read_excel(file, sheet_name=None, header=None, dtype=object, na_filter=False)
    if sheet is None:  # a sheet of notes is no rival to the table
        sheets = {name: table for name, table in sheets.items() if min(table.shape) >= 3} or sheets
    return sheets[_choose(list(sheets), sheet, "sheets")].to_numpy().tolist()


def _choose(names: list[str], wanted: str | int | None, what: str) -> str:
    if not names:
        raise GMMAuditError(f"It holds no {what}. Check that it is the right file.")
    if wanted is None and len(names) > 1:
        raise GMMAuditError(
            f"It holds several {what}: {listing(names, 20)}. Choose one with sheet=."
        )
    if wanted in names:
        return str(wanted)
    if str(wanted or 0) in map(str, range(len(names))):
        return names[int(wanted or 0)]
    raise GMMAuditError(f"None of its {what} is '{wanted}'. {suggest(wanted, names)}")


READERS: dict[str, Callable[[Path, Any], pd.DataFrame]] = {
    ".dta": _stata,
    ".parquet": lambda file, sheet: pd.read_parquet(file),
    ".rds": _r,
    ".rda": _r,
    ".rdata": _r,
    ".sav": _spss,
    ".zsav": _spss,
}
