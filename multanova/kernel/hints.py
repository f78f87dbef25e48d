"""What a kernel can tell the compiler."""

from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable


def keep_loops_rolled() -> None:
    """Compile the calling function for size. That halves LLVM's time, and short loops run no slower."""


type_callable(keep_loops_rolled)(lambda context: lambda: types.none)


@lower_builtin(keep_loops_rolled)
def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()
