import inspect

import pytest

from tests.release.public import public_objects, released, still_works, surface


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
