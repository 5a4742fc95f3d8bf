"""What a fit offers, and the formula interface."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import ABDATA, EMPLOYMENT, SMALL, assert_same, fit, random_panel, refused
from scipy import stats

import gmmaudit as ga


def model(formula, data=ABDATA, **options):
    return ga.DynamicPanel(formula, data, "id", "year" if "year" in data else "t", **options).fit()


def test_the_defaults_are_collapsed_two_step_system_gmm():
    ours = model("n ~ lag(n) + w + lag(w) + k + lag(k)", endogenous=["w", "k"], time_effects=True)
    assert ours.to_stata() == (
        "xtabond2 n L.n w L.w k L.k i.year, gmm(n w k, lag(2 .) collapse) iv(i.year) twostep robust"
    )
    assert list(ours.params.index[[0, 2, 5, -1]]) == ["L.n", "L.w", "1978.year", "_cons"]
    assert not ours.notes


@pytest.mark.parametrize(
    ("formula", "options", "command"),
    [
        (
            "y ~ lag(y, [1, 2]) + diff(x) - 1",
            {},
            "y L.y L2.y D.x, gmm(y, lag(2 .)) iv(D.x) noconstant",
        ),
        (
            "y ~ lag(y, range(1, 3)) + lag(lag(x))",
            {"depth": 2},
            "y L(1/2).y L2.x, gmm(y, l(2 3)) iv(L2.x)",
        ),
        (
            "y ~ lag(y) + x",
            {"predetermined": "x", "instruments": "z"},
            "y L.y x, gmm(y, l(2 .)) gmm(x) iv(z)",
        ),
        ("y ~ lag(y) + x:w", {"endogenous": "x"}, "y L.y c.x#c.w, gmm(y c.x#c.w, lag(2 .))"),
        (
            "y ~ lag(y) + C(fw) * x",
            {"system": False},
            "y L.y i.fw##c.x, gmm(y, l(2 .)) iv(i.fw##c.x) nol",
        ),
        ("y ~ lag(y)", {"where": "t > 3 & x < ."}, "y L.y if t > 3 & x < ., gmm(y, lag(2 .))"),
        (
            "y ~ lag(y)",
            {"weights": "fw", "weight_type": "fweight"},
            "y L.y [fw=fw], gmm(y, l(2 .))",
        ),
        ("y ~ lag(y)", {"cluster": ["pair", "cell"]}, "y L.y, gmm(y, lag(2 .)) cluster(pair cell)"),
        ("y ~ lag(y)", {"pca": ga.PCA("xtabond2")}, "y L.y, gmm(y, lag(2 .)) pca"),
        (
            "y ~ lag(y)",
            {"h": 2, "small": True, "orthogonal": True},
            "y L.y, gmm(y, l(2 .)) h(2) sm or",
        ),
        (
            "y ~ lag(y) + w",
            {
                "instruments": [
                    ga.GMM("y", (1, 3), backward=True, split=True),
                    ga.IV("w", "diff", True, True),
                ]
            },
            "y L.y w, gmm(y, lag(1 3) orthogonal split) iv(w, eq(diff) passthru mz)",
        ),
    ],
)
def test_both_ways_in_build_one_specification(formula, options, command):
    data = random_panel(0)
    ours = model(formula, data, collapse=False, **options)
    assert ours._spec == fit(f"xtabond2 {command} twostep robust", data)._spec


def test_transforms_equal_ready_made_columns():
    made = ABDATA.assign(square=ABDATA.w**2, growth=ABDATA.groupby("id").k.diff())
    expected = model("n ~ lag(n) + w + square + growth", made, endogenous=["w", "square"])
    formula = "log(emp) ~ lag(np.log(emp)) + w + I(w**2) + I(k - lag(k))"
    ours = model(formula, ABDATA.sample(frac=1, random_state=0), endogenous="w")
    assert list(ours.params.index) == ["L.log(emp)", "w", "(w ** 2)", "(k - lag(k))", "_cons"]
    assert_same(ours, expected)
    with refused("No xtabond2 command", "'log(emp)' is not a Stata name"):
        ours.to_stata()


def test_a_comparison_with_a_missing_value_is_missing():
    data = ABDATA.assign(
        k=ABDATA.k.mask(ABDATA.index % 10 == 3), kind=["a", "b", None, "a"] * 257 + ["a"] * 3
    )
    assert model("n ~ I(lag(k) > 0) + w", data).nobs == model("n ~ lag(k) + w", data).nobs
    assert model("n ~ w + I(kind == 'a')", data).nobs == data.kind.count()


def test_text_is_categorical_and_its_missing_values_drop_rows():
    data = ABDATA.assign(size=np.where(ABDATA.k > 0, "large", "small"), small=1.0 * (ABDATA.k <= 0))
    data.loc[5, ["size", "small"]] = np.nan
    expected = model("n ~ lag(n) + small", data)
    assert "small.size" in model("n ~ lag(n) + size", data).params
    assert_same(model("n ~ lag(n) + size", data), expected)
    assert_same(model("n ~ lag(n) + C(size, contr.treatment('large'))", data), expected)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("n + w", {}, "has no '~'"),
        ("n + k ~ w", {}, "one variable before '~'"),
        ("n ~ w | k", {}, "too many parts"),
        ("n ~ lag(n", {}, "Cannot read the formula"),
        ("n ~ 2:w", {}, "cannot be scaled"),
        ("n ~ 1", {}, "no regressors"),
        ("n ~ n + w", {}, "both the dependent variable and a regressor"),
        ("n ~ lag(n, 1.5)", {}, "Write lag(x), lag(x, 2)"),
        ("n ~ lag(n) + lgo(wage)", {}, "Did you mean 'log'"),
        ("n ~ lag(n) + log(wages)", {}, "no variable 'wages'. Did you mean 'wage'"),
        ("n ~ L.n", {}, "In a formula use lag()"),
        ("n ~ lag(n) + np.sqrt(k)", {}, "and negative in"),
        ("n ~ lag(n) + log(k)", {}, "k is -"),
        ("n ~ lag(n)", {"endogenous": "w"}, "no regressor uses it"),
        ("n ~ lag(n) + w", {"endogenous": "w", "predetermined": "w"}, "both endogenous and"),
        ("n ~ lag(n)", {"instruments": [3]}, "Give a name, a GMM or an IV"),
        ("n ~ lag(n)", {"instruments": ga.GMM("w", 2)}, "Give a pair"),
        ("n ~ lag(n)", {"instruments": ga.GMM("w", (4, 2))}, "reversed"),
        ("n ~ lag(n)", {"steps": 3}, "steps cannot be 3"),
        ("n ~ lag(n)", {"collapse": "yes"}, "collapse cannot be 'yes'"),
        ("n ~ lag(n)", {"pca": True}, "Give gmmaudit.PCA"),
        ("n ~ lag(n)", {"weights": ABDATA.emp}, "must be a column's name"),
        ("n ~ lag(n)", {"weights": "k"}, "is negative for id"),
        ("n ~ lag(n)", {"weights": "emp", "weight_type": "fweight"}, "whole and constant"),
    ],
)
def test_bad_models_are_refused(formula, options, message):
    with refused(message):
        model(formula, **options)


def test_intervals_and_pvalues_follow_the_normal_or_t_distribution():
    for option, law in ("", stats.norm), (" small", stats.t(139)):
        ours = fit(SMALL + " level(90)" + option)
        np.testing.assert_allclose(ours.pvalues, 2 * law.sf(ours.tvalues.abs()))
        np.testing.assert_allclose(ours.conf_int()[1], ours.params + law.ppf(0.95) * ours.bse)
        np.testing.assert_allclose(ours.tidy(0.01).lower, ours.params - law.ppf(0.995) * ours.bse)
        np.testing.assert_allclose(np.diag(ours.cov_params()), ours.bse**2)


def test_results_cannot_be_changed_from_outside():
    ours = fit()
    before = json.dumps(ours.to_dict(), allow_nan=False)
    params, covariance = ours.params, ours.cov_params()
    params[:], covariance[:] = 0, 0
    ours.to_dict()["diff_hansen"].clear()
    assert json.dumps(ours.to_dict()) == before


@pytest.mark.parametrize("pca", [None, ga.PCA(), ga.PCA("xtabond2")])
def test_the_instrument_matrix_and_residuals_give_the_sargan_statistic(pca):
    ours = fit("xtabond2 n L.n w, gmm(n w, lag(2 3)) iv(k) h(1)").refit(pca=pca)
    z, e = ours.instrument_matrix(), ours.resid
    assert z.index.equals(e.index) and z.index.names == ["id", "year", "equation"]
    assert z.shape[1] == ours.instruments()["columns"].sum() == ours.ninstruments
    explained = e @ z @ np.linalg.solve(z.T @ z, e @ z)
    levels = e.xs("level", level="equation")
    assert explained / (levels**2).mean() == pytest.approx(ours.sargan.statistic)


def test_the_instrument_matrix_is_labelled():
    z, firm = fit().instrument_matrix(unit=1), ABDATA[ABDATA.id == 1].set_index("year")
    assert z.loc[(1, 1980, "diff"), "diff: n, lag 2, 1980"] == firm.n[1978]
    assert z.loc[(1, 1980, "level"), "level: w, lag 1, 1980"] == firm.w[1979] - firm.w[1978]
    assert z.loc[(1, 1981, "diff"), "diff: n, lag 2, 1980"] == 0
    with refused("There is no id 999"):
        fit().instrument_matrix(unit=999)


def test_accounting_adds_up(abdata):
    abdata.loc[3, "w"] = np.nan
    ours = fit(SMALL.replace(",", " if year < 1984,", 1), abdata)
    table = ours.accounting()
    assert table.loc["lost: excluded by the condition", "level"] == (abdata.year == 1984).sum()
    assert table.loc["lost: w is missing", "level"] == 1
    assert table.loc["lost: L.n is missing", "level"] == 140
    assert table.loc["rows used", "level"] == ours.nobs
    assert (table.iloc[1:].sum() == len(abdata)).all()


@pytest.mark.parametrize("matrix", ["correlation", "covariance"])
@pytest.mark.parametrize(
    ("joint", "together", "count"), [(0, 0, 4), (1, 0, 2), (0, 1, 2), (1, 1, 1)]
)
def test_pca_options_against_columns_built_by_hand(matrix, joint, together, count):
    rule = ga.PCA(matrix=matrix, joint=bool(joint), together=bool(together))
    ours = fit("xtabond2 n L.n w, gmm(n w, lag(2 3))").refit(pca=rule)
    shares, loadings = ours.pca_shares(), ours.pca_loadings()
    assert shares.analysis.nunique() == count
    assert ours.ninstruments == shares.kept.sum() + 1

    def column(label):
        equation, name, lag, year = label.replace(":", ",").replace("lag", "").split(",")
        values = ABDATA.groupby("id")[name.strip()].shift(int(lag))
        values = values if equation == "diff" else values.groupby(ABDATA.id).diff()
        return values.where(ABDATA.year == int(year)).fillna(0)

    for name, own in shares.groupby("analysis"):
        columns = pd.concat(map(column, loadings.loc[name].index), axis=1)
        square = (columns.corr() if matrix == "correlation" else columns.cov()).to_numpy()
        np.testing.assert_allclose(own.eigenvalue, np.linalg.eigvalsh(square)[::-1], atol=1e-9)
        first = loadings.loc[name, 1].to_numpy()
        np.testing.assert_allclose(square @ first, own.eigenvalue.iloc[0] * first, atol=1e-9)


@pytest.mark.parametrize("remedy", [{"demean": True}, {"period_instruments": True}])
def test_han_and_kims_remedies_remove_the_dependence_on_the_mean(remedy):
    data = ga.simulation.HanKim(t=4).draw()
    shifted, options = data.assign(y=data.y + 10), {"system": False, "collapse": False}
    plain = [model("y ~ lag(y)", d, **options).params["L.y"] for d in (data, shifted)]
    assert abs(plain[0] - plain[1]) > 0.01
    assert_same(*(model("y ~ lag(y)", d, **options, **remedy) for d in (data, shifted)))


def test_summaries_and_tables():
    ours = fit(EMPLOYMENT)
    assert f"{ours.params['L.n']:.7f}" in str(ours.summary()) == repr(ours)
    assert "year in steps of 1" in ours._repr_html_()
    table = str(ga.table({"All": ours, "Few": ours.refit(collapse=True)}, labels={"w": "Wage"}))
    assert "Wage, lag 1" in table and "1980.year" not in table
    assert [line.split()[1:] for line in table.splitlines() if line.startswith("Instr")] == [
        ["113", "32"]
    ]
    with refused("A table needs"):
        ga.table([])
    with refused("Did you mean 'collapse'"):
        ours.refit(colapse=True)
    with refused("no principal components"):
        ours.pca_shares()
