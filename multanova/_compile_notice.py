"""Tell the user, once, why the first call after an install is slow."""

import multiprocessing
import sys

from numba.core import event

NOTICE = "multanova: compiling on first use, which takes some seconds. The result is kept for later runs."


class _FirstCompilation(event.Listener):
    """numba sends this event only when it really compiles, not when it loads from its cache."""

    announced = False

    def on_start(self, compilation: event.Event) -> None:
        ours = str(compilation.data["dispatcher"].py_func.__module__).startswith("multanova.")
        in_worker = multiprocessing.parent_process() is not None
        if ours and not in_worker and not self.announced:
            self.announced = True
            print(NOTICE, file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        """Nothing to add: the result is about to appear."""


def announce_first_compilation() -> None:
    event.register("numba:compile", _FirstCompilation())
