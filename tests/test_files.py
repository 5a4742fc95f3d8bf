"""Reading files."""

import hashlib
import http.server
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ABDATA, SMALL, assert_same, fit, refused

import gmmaudit as ga

TABLE = pd.DataFrame(
    {
        "country": ["NA", "NA", "Côte d'Ivoire", "Côte d'Ivoire"],
        "year": [2000, 2001, 2000, 2001],
        "gdp": [1234.5, np.nan, -0.25, 1234567.0],
    }
)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
EUROPEAN = TABLE.to_csv(index=False, lineterminator="\n", sep=";", decimal=",")


def read(tmp_path, content, name="panel.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return ga.read_panel(tmp_path / name, **options)


VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{
        mark: CLEAN.replace("2001,\n", f"2001,{mark}\n")
        for mark in (".", ".a", "NA", "#N/A", "..", "NaN")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "dots between thousands": EUROPEAN.replace("1234567", "1.234.567").replace("1234,", "1.234,"),
    "spaces between thousands": EUROPEAN.replace("1234567", "1\u202f234\u202f567"),
    "commas between thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "separator line": "sep=;\n" + EUROPEAN,
    "title and footer": f"Growth, 2000,\n,,\n{CLEAN}\n,,\nSource: the Bank, 2020\n"
    "Last Updated: 07/01/2020,,\n",
    "invisible differences": CLEAN.replace("Côte d", "Co\u0302te\u00a0d", 1),
    "a title as wide as the table": f"Growth, trade, and aid\n{CLEAN}",
    "a total": f"{CLEAN}Total,,1235801\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "padding": CLEAN.replace(",", " , "),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("2001,\n", "2001,\ncountry,year,gdp\n"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_untidy_text_reads_like_the_clean_file(tmp_path, variant):
    pd.testing.assert_frame_equal(read(tmp_path, VARIANTS[variant]), TABLE)


@pytest.mark.parametrize(
    ("content", "message", "option", "value"),
    [
        ('id,t,x\n1,1,"1,234"\n1,2,7\n', "'1,234' may have a decimal mark", {"decimal": "."}, 1234),
        ("id;t;x\n1;1;1.234\n1;2;7\n", "'1.234' may have a decimal mark", {"decimal": "."}, 1.234),
        ("id;t;x;z\n1;1;0,5;0.5\n", "both '0.5' and '0,5'", {"decimal": ","}, 0.5),
        ("id:t:x\n1:1:5\n", "Give delimiter=", {"delimiter": ":"}, 5),
        ("id,t,x,7\n1,1,5,6\n", "Line 1 should hold the column names", {"header": 1}, 5),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    tmp_path, content, message, option, value
):
    with refused("panel.csv", message):
        read(tmp_path, content)
    assert read(tmp_path, content, **option).x[0] == value


@pytest.mark.parametrize(
    ("content", "name", "options", "message"),
    [
        ("", "a.csv", {}, "It is empty"),
        ("id,t,x\n", "a.csv", {}, "no rows of data"),
        ("id,t,x\n1,1,2\n1,2,3,5\n1,3,4\n", "a.csv", {}, "Line 3 has 4 cells"),
        ('id,t,x\n1,1,"2\n1,2,3\n', "a.csv", {}, "quote in row 2 is never closed"),
        ("id,t,x,x\n1,1,2,3\n", "a.csv", {}, "Several columns are named 'x'"),
        (CLEAN, "a.csv", {"encoding": "ascii"}, "It is not ascii"),
        (CLEAN.encode() * 3 + b"C\xf4te,1,1", "a.csv", {}, "UTF-8 but for line 16"),
        (CLEAN, "a.csv", {"decimal": ";"}, "decimal cannot be"),
        (CLEAN, "a.cvs", {}, "Did you mean '.csv'"),
        *[
            (CLEAN, f"a.{s}", {}, f"as a .{s} file")
            for s in ("dta", "xlsx", "parquet", "rds", "sav")
        ],
    ],
)
def test_bad_files_are_refused(tmp_path, content, name, options, message):
    with refused(message):
        read(tmp_path, content, name, **options)
    with refused("There is no file"):
        ga.read_panel(tmp_path / "absent.csv")


def test_a_legacy_code_page_is_announced_and_can_be_named(tmp_path):
    content = "id,t,x\nЩи,1,2\n".encode("cp1251")
    with pytest.warns(ga.GMMAuditWarning, match="give encoding="):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding="cp1251").id[0] == "Щи"


def test_ids_that_would_merge_as_numbers_stay_apart(tmp_path):
    data = read(tmp_path, "id,t,big\n01,1,90071992547409931\n1,1,90071992547409932\n")
    assert data.id.nunique() == data.big.nunique() == 2


def test_ids_that_look_like_something_else_stay(tmp_path):
    assert read(tmp_path, "id,t,x\n1E3,1,2\n1000,1,3\n").id.nunique() == 2
    assert len(read(tmp_path, "id,t,x\nNotes Inc,1,2\nTotal,1,3\nTotal,2,3\n")) == 3


def test_stray_text_is_named_and_not_a_missing_mark(tmp_path):
    data = ABDATA.astype({"w": object})
    data.loc[[1, 9], "w"] = ["NA", "2.5x"]
    with refused("holds '2.5x' for id 2 in year 1979"):
        fit(SMALL, read(tmp_path, data.to_csv(index=False)))


def test_a_column_per_year_is_recognised(tmp_path):
    with pytest.warns(ga.GMMAuditWarning, match=r"column per year.*melt"):
        read(tmp_path, "Country,Code,1990,1991,1992\nPeru,PER,1.5,2,3\n")


def write_r(data, file):
    import rdata

    columns = data.astype(float)
    if file.suffix == ".rds":
        rdata.write_rds(file, columns)
    else:
        rdata.write_rda(file, {"firms": columns, "note": "text"})


def write_spss(data, file):
    import pyreadstat

    pyreadstat.write_sav(data, str(file), variable_value_labels={"ind": {1: "one"}})


WRITERS = {
    "tsv": lambda data, file: data.to_csv(file, sep="\t"),
    "xlsx": lambda data, file: data.to_excel(file, startrow=3, startcol=1, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "rds": write_r,
    "rda": write_r,
    "sav": write_spss,
    **{f"{v}.dta": partial(pd.DataFrame.to_stata, version=v) for v in (114, 117, 118, 119)},
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_fit(tmp_path, suffix):
    WRITERS[suffix](ABDATA, tmp_path / f"firms.{suffix}")
    assert_same(fit(SMALL, ga.read_panel(tmp_path / f"firms.{suffix}")), fit())


def test_stata_labels_missing_values_and_dates(tmp_path):
    import pyreadstat

    data = ABDATA.assign(year=ABDATA.year - 1976 + 160, day=366.0, w=ABDATA.w.astype(object))
    data.loc[3, "w"] = "a"
    pyreadstat.write_dta(
        data,
        str(file := tmp_path / "a.dta"),
        column_labels={"n": "Employment"},
        variable_value_labels={"ind": {7: "Metals"}},
        missing_user_values={"w": ["a"]},
        variable_format={"year": "%tq", "day": "%td", "id": "%ty"},
    )
    found = ga.read_panel(file)
    assert (found.ind[0], found.id[0], str(found.year[0])) == (7, 1, "2000Q2")
    assert found.day[0] == pd.Timestamp("1961-01-01") and np.isnan(found.w[3])
    ours = fit(SMALL.replace(",", " if year >= tq(2000q4) & year(day) == 1961,", 1), found)
    gap = ABDATA.assign(w=ABDATA.w.mask(ABDATA.index == 3))
    assert_same(ours, fit(SMALL.replace(",", " if year >= 1979,", 1), gap))
    assert "Employment, lag 1" in str(ga.table(ours))


def test_a_workbook_with_several_tables_asks_for_the_sheet(tmp_path):
    with pd.ExcelWriter(file := tmp_path / "a.xlsx") as book:
        TABLE.assign(gdp=["1234,5", "..", "-0,25", 1234567]).to_excel(
            book, sheet_name="text", index=False
        )
        TABLE.to_excel(book, sheet_name="numbers", index=False)
    with refused("several sheets: text, numbers", "sheet="):
        ga.read_panel(file)
    with refused("Did you mean 'text'"):
        ga.read_panel(file, sheet="txt")
    for sheet in "text", 1:
        pd.testing.assert_frame_equal(ga.read_panel(file, sheet=sheet), TABLE)


def test_an_error_cell_in_a_workbook_is_missing(tmp_path):
    TABLE.assign(gdp=[1234.5, "#DIV/0!", -0.25, 1234567]).to_excel(tmp_path / "a.xlsx", index=False)
    pd.testing.assert_frame_equal(ga.read_panel(tmp_path / "a.xlsx"), TABLE)


def test_the_shipped_panels():
    sizes = {name: len(ga.datasets.load(name)) for name in ("abdata", "cigar", "snmesp")}
    assert sizes == {"abdata": 1031, "cigar": 1380, "snmesp": 5904}
    with refused("Did you mean 'forbes'"):
        ga.datasets.load("forbs")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server with a made-up file in the place of Forbes's."""
    import pooch
    import rdata

    (served := tmp_path / "served").mkdir()
    made_up = pd.DataFrame(
        {"period": pd.array(["1966-70", "1961-65"], "string[python]"), "growth": [1.0, 2.0]}
    )
    rdata.write_rda(served / "IneqGrowth.rda", {"IneqGrowth": made_up})
    checksum = hashlib.sha256((served / "IneqGrowth.rda").read_bytes()).hexdigest()
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=served)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(ga.datasets, "_ADDRESS", f"http://127.0.0.1:{running.server_port}/")
        monkeypatch.setitem(ga.datasets._DOWNLOADS, "forbes", ("IneqGrowth.rda", checksum))
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.delenv("GMMAUDIT_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield served / "IneqGrowth.rda"
        running.shutdown()


def test_a_download_is_cached(server):
    assert list(ga.datasets.load("forbes").t) == [2, 1]
    server.unlink()
    assert list(ga.datasets.load("forbes").growth) == [1, 2]


def test_a_failed_download_says_what_to_put_where(server, tmp_path, monkeypatch):
    server.write_bytes(b"something else")
    with refused("Cannot download IneqGrowth.rda (its checksum is wrong)"):
        ga.datasets.load("forbes")
    assert not list((tmp_path / "cache").iterdir())
    with refused("Cannot download FinanceGrowth.rda", str(tmp_path / "cache"), "GMMAUDIT_DATA"):
        ga.datasets.load("llb")
    monkeypatch.setenv("GMMAUDIT_DATA", str(server.parent))
    with refused("has the wrong checksum"):
        ga.datasets.load("forbes")
