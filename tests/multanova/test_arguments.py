import numpy as np
import pytest

from multanova import InputError
from multanova._arguments import check_choice, check_count, check_flag, check_level, suggestion
from multanova.parallel import check_n_jobs


def test_good_arguments_pass():
    assert check_choice("type", "res", ["coefficient", "residual"]) == "residual"
    assert check_count("nsim", 1e4) == 10_000
    assert check_level("level", np.float32(0.5)) == 0.5
    assert check_flag("cor", np.True_) is True
    assert check_n_jobs(np.int64(-1)) == -1


@pytest.mark.parametrize(
    ("check", "value"),
    [
        *[(check_count, value) for value in (0, 1.5, True, "3", np.nan, np.inf, None)],
        *[(check_level, value) for value in (0, 1, 95, "0.95", np.nan)],
        *[(check_flag, value) for value in ("FALSE", 2, None)],
    ],
)
def test_bad_arguments_are_named(check, value):
    with pytest.raises(InputError, match="the_argument must be"):
        check("the_argument", value)


def test_an_ambiguous_prefix_is_refused():
    with pytest.raises(InputError, match="Choose from 'pca', 'plsr'"):
        check_choice("decomposition", "p", ["pca", "plsr"])


def test_suggestions_ignore_case():
    assert suggestion("ASSESOR", ["Product", "Assessor"]) == "Did you mean 'Assessor'?"
