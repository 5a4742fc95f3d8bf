"""Random specifications on the variables of `helpers.random_panel`."""

from hypothesis import strategies as st

from gmmaudit.model.specification import GMMStyle, IVStyle, Specification
from gmmaudit.model.terms import Term

rarely = st.sampled_from([False, False, False, True])


@st.composite
def gmm_sets(draw, name, nearest):
    first = draw(st.integers(nearest, 3))
    equation = draw(st.sampled_from(["both", "both", "diff", "level"]))
    return GMMStyle(
        (Term.of(name, draw(st.integers(0, 1))),),
        (first, draw(st.none() | st.integers(first, 4))),
        collapse=draw(st.booleans()),
        equation=equation,
        passthru=equation == "level" and draw(rarely),
        backward=draw(rarely),
    )


@st.composite
def iv_sets(draw, name):
    equation = draw(st.sampled_from(["both", "diff", "level"]))
    return IVStyle((Term.of(name),), equation, equation == "diff" and draw(rarely), draw(rarely))


@st.composite
def specifications(draw):
    weights, kind = draw(
        st.sampled_from(
            [(None, "aweight")] * 4 + [("wt", "aweight"), ("wt", "pweight"), ("fw", "fweight")]
        )
    )
    regressors = [Term.of("y", 1), Term.of("x"), Term.of("w"), Term.of("y", 2)]
    return Specification(
        Term.of("y"),
        tuple(regressors[: draw(st.integers(1, 4))]),
        gmm=(draw(gmm_sets("y", 2)), *draw(st.lists(gmm_sets("x", -1), max_size=1))),
        iv=(draw(iv_sets("w")), *draw(st.lists(iv_sets("z"), max_size=1))),
        system=draw(st.booleans()),
        constant=not draw(rarely),
        steps=draw(st.integers(1, 2)),
        robust=draw(st.booleans()),
        small=draw(st.booleans()),
        h=draw(st.integers(1, 3)),
        orthogonal=draw(st.booleans()),
        weights=weights,
        weight_type=kind,
        cluster=draw(st.sampled_from([(), (), (), ("pair",), ("cell",), ("id", "cell")])),
    )
