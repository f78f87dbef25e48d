import numpy as np
import pandas as pd
import pytest

from multanova._indexes import text_index


@pytest.mark.parametrize("storage", ["python", "pyarrow"])
def test_editing_labels_leaves_the_next_ones_alone(storage):
    labels = (f"first in {storage}", "second")
    with pd.option_context("mode.string_storage", storage):
        edited = text_index(labels)
        np.asarray(edited)[0], edited.name = "edited", "name"
        assert (tuple(text_index(labels)), text_index(labels).name) == (labels, None)
