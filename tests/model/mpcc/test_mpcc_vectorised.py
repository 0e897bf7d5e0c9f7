import casadi
import numpy as np
from numpy.testing import assert_allclose

from marue.model.equations import formulas
from marue.model.mpcc.vectorised import vectorised


def test_numpy_gives_casadis_values_and_gradients_for_the_models_terms():
    random, compared = np.random.default_rng(0), 0
    for term in (term for rule in formulas().rules.values() for term in rule.terms):
        if (function := vectorised(term.first)) is not None:
            inputs = random.uniform(0.5, 2.0, (term.first.nnz_in(0), 7))
            function(inputs, list(outputs := np.empty((term.first.nnz_out(0), 7))))
            assert_allclose(outputs, term.first.map(7)(inputs).full(), rtol=1e-12, atol=1e-15)
            compared += 1
    assert compared > 50


def test_a_function_with_another_operation_is_left_to_casadi():
    x = casadi.SX.sym("x")
    assert vectorised(casadi.Function("f", [x], [casadi.sin(x)])) is None
