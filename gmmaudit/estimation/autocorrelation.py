"""The test of Arellano and Bond (1991, equation 8) for serial correlation."""

import numpy as np

from gmmaudit.estimation.gmm import Estimate
from gmmaudit.estimation.inference import Test, two_sided
from gmmaudit.estimation.transforms import first_step_matrix, transform_matrix
from gmmaudit.panel.grid import lag


def ar_test(estimate: Estimate, order: int, levels: bool = False) -> Test:
    """z = sum(s_i) / sqrt(a - 2 p'Bg + p'Vp), where s_i = w_i'u_i and w is u lagged."""
    design, spec, matrix = estimate.design, estimate.spec, estimate.products.matrix
    name = f"AR({order})"
    kind = "errors in levels" if levels else "differenced errors"
    null = f"the {kind} have no serial correlation of order {order}"
    rows = design.rows["level" if levels else "diff"]
    data, known = (design.data[:, rows], design.used[rows]) if levels else design.differences
    if not (known & lag(known, order, False)).any():
        return Test(name, null, reason=f"no unit has residuals {order} period(s) apart")

    if design.weights is None and not spec.orthogonal:
        u = estimate.residuals[rows]
    else:
        u = np.einsum("k,ktn->tn", np.append(-estimate.coef, 1.0), data)
    w = lag(u, order, 0.0)
    if design.weights is not None:
        w *= design.weights[rows]
    s = np.einsum("tn,tn->n", w, u)
    p = np.einsum("ktn,tn->k", data[:-1], w)
    if spec.plain:
        w *= design.used[rows]
        if levels:
            own, across = np.eye(design.periods), first_step_matrix(spec, design.periods)[:, rows]
        else:
            own, across = np.eye(design.periods), np.eye(len(design.used), design.periods)
            if spec.h > 1:
                differencing = transform_matrix(design.periods, orthogonal=False)
                own = differencing @ differencing.T
                across[rows] = transform_matrix(design.periods, spec.orthogonal) @ differencing.T
        sigma2 = estimate.sigma2 * estimate.small_factor
        a, g = sigma2 * np.vdot(w, own @ w), sigma2 * matrix.inner((across @ w)[None])
    else:
        a, g = s @ s, matrix.inner(estimate.residuals[None], s)
    variance = (
        a - 2 * p @ estimate.final.projection @ g[:, 0] + p @ estimate.asymptotic_covariance @ p
    )
    if not variance > 0:
        return Test(name, null, reason="its estimated variance is not positive")
    z = float(s.sum() / np.sqrt(variance))
    return Test(name, null, z, pvalue=float(two_sided(z)))
