"""The peers' side of the benchmarks. It runs in their own environment, which lacks gmmaudit.

Usage: peers.py TASK ARGUMENTS_AS_JSON. The last line of output is the result, as JSON.
"""

import contextlib
import io
import json
import re
import sys
import time
import warnings

import pandas as pd


def timed(function, repeats):
    """The result and the shortest time, after a first call that loads and compiles."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def pydynpd_fit(file, command, repeats):
    from pydynpd import regression

    data = pd.read_csv(file)
    result, seconds = timed(lambda: regression.abond(command, data.copy(), ["id", "t"]), repeats)
    table = result.models[0].regression_table
    return {"seconds": seconds, "coef": table.coefficient[0], "se": table.std_err[0]}


def panelbox_diagnostic(data, exogenous=(), endogenous=(), system=True, time_dummies=False):
    from panelbox.gmm import DifferenceGMM, GMMOverfitDiagnostic, SystemGMM

    model = (SystemGMM if system else DifferenceGMM)(
        data=data,
        dep_var="y",
        lags=1,
        id_var="id",
        time_var="t",
        exog_vars=list(exogenous),
        endogenous_vars=list(endogenous),
        collapse=False,
        two_step=True,
        robust=True,
        time_dummies=time_dummies,
    )
    return GMMOverfitDiagnostic(model, model.fit())


def panelbox_time(file, repeats, **options):
    diagnostics = [panelbox_diagnostic(pd.read_csv(file), **options) for _ in range(repeats + 1)]
    return {"seconds": timed(lambda: diagnostics.pop().summary(), repeats)[1]}


def panelbox_signals(file, **options):
    """The overall signal of each panel in the file, or None where PanelBox fails."""
    signals = []
    for _, data in pd.read_csv(file).groupby("replication"):
        try:
            text = panelbox_diagnostic(data.drop(columns="replication"), **options).summary()
            signals.append(re.search(r"(?i)overall.*?(green|yellow|red)", text)[1].lower())
        except Exception:
            signals.append(None)
    return signals


def versions():
    from importlib.metadata import version

    return {name: version(name) for name in ("pydynpd", "panelbox")}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with contextlib.redirect_stdout(io.StringIO()):
        answer = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps(answer))
