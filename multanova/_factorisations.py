"""QR of large matrices in little memory, and long LAPACK calls that Ctrl-C can stop."""

import atexit
import ctypes
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np

from multanova.formula import check_memory

Outcome = TypeVar("Outcome")

# Up to this many cells, copies cost nothing and every step is one plain call of NumPy.
BLOCK_CELLS = 2**19
# The blocks' triangles take at most this part of the matrix.
_ROWS_PER_COLUMN = 8
# Less work than this, in rows times columns times the lesser of them, ends within a tenth of a second.
_BRIEF_WORK = 10**8
_WAIT_SECONDS = 0.1
_RESPONSE_COPIES = 3


def check_peak(shape: tuple[int, ...], response_cells: int, triangles: int) -> None:
    """Refuse a fit that cannot hold so many square matrices beside its model matrix and responses."""
    rows, columns = shape
    cells = triangles * columns * min(shape) + _RESPONSE_COPIES * response_cells
    check_memory(
        8 * cells, f"The fit has {rows:,} rows, {columns:,} columns and {response_cells // rows:,} responses."
    )


def interruptible(shape: tuple[int, ...], function: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Call a function that factorises a matrix of this shape. It must not warn.

    Python sees Ctrl-C only between calls of LAPACK, so long work goes to another thread while this one waits.
    """
    if (
        shape[0] * shape[1] * min(shape) < _BRIEF_WORK
        or threading.current_thread() is not threading.main_thread()
    ):
        return function(*arguments)
    outcome: Future[Outcome] = Future()
    ended = threading.Event()

    def work() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            if not outcome.done():
                outcome.set_exception(error)
        finally:
            ended.set()

    worker = threading.Thread(target=work, daemon=True)
    try:
        worker.start()
        # Windows does not interrupt a wait that has no limit.
        while not ended.wait(_WAIT_SECONDS):
            pass
    except BaseException:
        # The worker ends as soon as its present call of LAPACK returns.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(worker.ident or 0), ctypes.py_object(SystemExit)
        )
        atexit.register(_await_worker, worker)
        raise
    return outcome.result()


def _await_worker(worker: threading.Thread) -> None:
    """An orderly exit unloads BLAS, which must be idle by then. An exit by Ctrl-C does not."""
    if worker.is_alive() and not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        worker.join()


def row_blocks(shape: tuple[int, ...], fewest_rows: int = 1) -> list[slice]:
    """Cuts of a matrix into blocks that stay in the processor's cache. None is shorter than `fewest_rows`."""
    rows, columns = shape
    count = max(1, rows // max(fewest_rows, BLOCK_CELLS // max(columns, 1), 1))
    return [slice(rows * k // count, rows * (k + 1) // count) for k in range(count)]


def _householder(values: np.ndarray, mode: str) -> tuple[Any, np.ndarray]:
    """It works in `values` itself where that is in Fortran's order, and else in one copy."""
    from scipy.linalg import qr

    basis, upper = qr(np.asfortranarray(values), overwrite_a=True, mode=mode, check_finite=False)
    return basis, upper


def thin_qr(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis and the columns' coordinates in it. A large matrix is overwritten by the basis."""
    if values.size <= BLOCK_CELLS:
        basis, upper = np.linalg.qr(values)
        return basis, upper
    blocks = row_blocks(values.shape, _ROWS_PER_COLUMN * values.shape[1])
    if len(blocks) == 1:
        return _householder(values, "economic")
    triangles = np.empty((len(blocks), values.shape[1], values.shape[1]))
    for block, upper in zip(blocks, triangles, strict=True):
        values[block], upper[:] = _householder(values[block], "economic")
    turns, upper = thin_qr(triangles.reshape(-1, values.shape[1]))
    for block, turn in zip(blocks, np.split(turns, len(blocks)), strict=True):
        values[block] = values[block] @ turn
    return values, upper


def triangle(values: np.ndarray, overwrite: bool = False) -> np.ndarray:
    """R of the QR decomposition: the same cross-products, in no more rows than columns.

    Its rows have LAPACK's signs if the matrix is small or may be overwritten.
    """
    if values.size <= BLOCK_CELLS:
        return np.asarray(np.linalg.qr(values, mode="r"))
    if overwrite:
        return _householder(values, "raw")[1]
    blocks = row_blocks(values.shape, _ROWS_PER_COLUMN * values.shape[1])
    triangles = [_householder(values[block].copy("F"), "raw")[1] for block in blocks]
    return triangles[0] if len(blocks) == 1 else triangle(np.vstack(triangles))


def column_squares(values: np.ndarray) -> np.ndarray:
    """Each column's sum of squares."""
    return np.asarray(np.einsum("ij,ij->j", values, values))
