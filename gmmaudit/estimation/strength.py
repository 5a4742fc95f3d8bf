"""How well the instruments predict each regressor."""

import numpy as np

from gmmaudit._types import Array
from gmmaudit.errors import NotIdentifiedError
from gmmaudit.estimation.gmm import Estimate, Step
from gmmaudit.estimation.inference import Test, chi2_test
from gmmaudit.estimation.linalg import invert
from gmmaudit.estimation.moments import first_step_cross


def first_stage(estimate: Estimate, equation: str) -> tuple[Array, Array] | None:
    """Each regressor's partial R-squared and F statistic on one equation's excluded instruments.

    The constant and the regressors that instrument themselves are partialled out. The F
    statistic assumes independent errors, so it describes and does not test.
    """
    design, products = estimate.design, estimate.products
    inside = np.zeros(len(design.used))
    inside[design.rows[equation]] = 1
    regressors = design.weighted[:-1] * inside[:, None]
    zz = first_step_cross(products.matrix, design.weights, np.diag(inside))
    zx = products.matrix.inner(regressors)
    own = [
        s.style == "constant" or (s.style == "iv" and s.term in design.terms)
        for s in products.columns.sources
    ]
    included = np.flatnonzero(np.array(own)[products.columns.source])
    full, restricted = invert(zz), invert(zz[np.ix_(included, included)])
    excluded, spare = full.rank - restricted.rank, design.count(equation) - full.rank
    if excluded <= 0 or spare <= 0:
        return None
    total = np.einsum("krn,krn->k", regressors, design.data[:-1])
    left = total - (restricted.whiten(zx[included]) ** 2).sum(axis=0)
    unexplained = np.maximum(total - (full.whiten(zx) ** 2).sum(axis=0), 0)
    with np.errstate(all="ignore"):
        return 1 - unexplained / left, (left - unexplained) / excluded / (unexplained / spare)


def underidentification(estimate: Estimate, at: int) -> Test:
    """Hansen's test of one regressor on the others, with the same instruments (Windmeijer 2021).

    If it does not reject, the instruments may say nothing about this regressor that they do not
    say about the others. It is robust to clustering.
    """
    design, products = estimate.design, estimate.products
    others = [k for k in range(len(estimate.names)) if k != at]
    names, zx = [estimate.names[k] for k in others], products.zxy[:, [*others, at]]
    null = "the instruments do not identify this coefficient"
    combination = np.zeros(len(design.weighted))
    try:
        combination[[*others, at]] = [*-Step(estimate.first.weight, zx, names).coef, 1]
        residuals = np.tensordot(combination, design.weighted, 1)
        moments = [products.matrix.moments(residuals, c) for c in design.clusterings]
        statistic = Step(invert(estimate.cluster_sum(moments)), zx, names).criterion
    except NotIdentifiedError:
        return Test("Underidentification", null, reason="there are too few clusters")
    return chi2_test("Underidentification", null, statistic, estimate.ninstruments - len(others))
