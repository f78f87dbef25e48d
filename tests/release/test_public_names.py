import inspect

import numpy as np
import pytest

import gemanovapy
import lmdmepy
import mummpy
from multanova import ArgumentError, rbase
from tests.release import results
from tests.release.public import MODULES, public_objects, released, still_works, surface


def test_every_released_name_and_call_still_works():
    present = surface()
    assert len(released()) > 100
    assert [path for path, form in released().items() if not still_works(form, present.get(path))] == []


def test_nothing_is_public_by_accident():
    before = released()
    new = [path for path, form in surface().items() if before.get(path) != form]
    assert new == [], "Make these private, or run `python -m tests.release.public` to promise them."


def test_every_public_function_and_class_is_documented():
    callables = [(path, x) for path, x in public_objects() if inspect.isfunction(x) or inspect.isclass(x)]
    # A dataclass with no docstring gets its signature as one.
    assert [path for path, x in callables if not x.__doc__ or x.__doc__.startswith(f"{x.__name__}(")] == []


def test_one_name_is_one_object_so_the_order_of_star_imports_never_matters():
    first = {}
    assert [p for p, x in public_objects() if first.setdefault(p.rpartition(".")[2], x) is not x] == []


def test_public_classes_and_functions_report_a_public_module():
    named = [(path, x) for path, x in public_objects() if inspect.isfunction(x) or inspect.isclass(x)]
    assert [
        path for path, x in named if x.__module__ not in MODULES and not path.startswith("r_parity")
    ] == []


def test_an_unknown_argument_raises_our_own_type_error():
    functions = {x: path for path, x in public_objects() if inspect.isfunction(x) and "r_parity" not in path}
    for function in functions:
        parameters = inspect.signature(function).parameters.values()
        if not getattr(function, "_is_generic", False) and all(
            p.kind is not p.VAR_KEYWORD for p in parameters
        ):
            with pytest.raises(ArgumentError, match="no argument 'no_such'"):
                function(no_such=1)
    with pytest.raises(TypeError, match="Did you mean 'REML'"):
        mummpy.lmer("y ~ (1|g)", None, reml=False)


def test_released_calls_of_functions_that_became_generics():
    fit, linear = results.lmdme(), results.lm()
    p = fit.p_values["TVset"]
    assert lmdmepy.coefficients(fit=fit, term="TVset", drop=False).keys() == {"TVset"}
    assert lmdmepy.resid(fit, "TVset", True).shape == fit.fitted["TVset"].shape
    for adjusted in (
        lmdmepy.p_adjust(fit, "TVset", "bonferroni"),
        rbase.p_adjust(fit=fit, term="TVset", method="bonferroni"),
    ):
        np.testing.assert_allclose(adjusted, (4 * p).clip(upper=1))
    for adjusted in (
        rbase.p_adjust(p=[0.01], method="bonferroni", n=3),
        lmdmepy.p_adjust([0.01], "bonferroni", 3),
        lmdmepy.p_adjust([0.01], None, "bonferroni", n=3),
        lmdmepy.p_adjust(fit=[0.01], method="bonferroni", n=3),
    ):
        assert adjusted == pytest.approx([0.03])
    assert rbase.AIC(linear, 3) == rbase.AIC(linear, k=3) == pytest.approx(rbase.AIC(linear) + 6)
    assert rbase.AIC(linear.logLik()) == rbase.AIC(linear)
    assert len(gemanovapy.plot(x=results.gemanova(), ax=None)) == 3


@pytest.mark.parametrize(
    ("present", "works"),
    [
        (["a", "b=1", "*", "c=2"], True),
        (["a", "b=1", "d=0", "*", "e=0", "c=2"], True),
        (["a", "d=0", "b=1", "*", "c=2"], False),
        (["a", "*", "b=1", "c=2"], False),
        (["a", "b=2", "*", "c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*", "c=2", "d"], False),
        (None, False),
    ],
)
def test_the_guard_tells_an_addition_from_a_break(present, works):
    assert still_works(["a", "b=1", "*", "c=2"], present) is works
