"""What a benchmark job is, and where jobs are found."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class R:
    """R code to time. The job's data become R variables, as in a parity case."""

    code: str
    _: KW_ONLY
    packages: Sequence[str] = ()
    setup: str = ""  # run once before, untimed
    scale: float = 1.0  # where R does only 1/scale of the job, its time is multiplied up
    figure: str = ""  # run once after, untimed: one number for the job's `check`
    label: str = "R"


@dataclass(frozen=True)
class Python:
    """A Python rival, such as pandas or ourselves on less data. It takes the job's data by name."""

    label: str
    call: Callable[..., Any]


@dataclass(frozen=True)
class Job:
    """One row of the table. `ours` is the whole public call, and takes the data by name."""

    name: str
    _: KW_ONLY
    ours: Callable[..., Any]
    data: Callable[[], Mapping[str, Any]] = dict
    rival: R | Python | None = None
    target: float | None = None  # the rival's time over ours must reach this; 1/3 means "within 3x"
    once: bool = False  # so long that the first call is the only one timed
    rounds: int = 3  # how often both sides are timed, in turn
    keeps_designs: bool = False  # otherwise each call starts without the mixed designs of earlier ones
    max_seconds: float | None = None
    max_megabytes: float | None = None  # peak allocation above the data
    max_memory_ratio: float | None = None  # our peak over a Python rival's
    # Whether our answer is as good: gets our result, and R's `figure` or the Python rival's result.
    check: Callable[[Any, Any], bool] | None = None


def all_jobs() -> list[Job]:
    files = sorted(Path(__file__).with_name("jobs").glob("[!_]*.py"))
    return [job for file in files for job in importlib.import_module(f"benchmarks.jobs.{file.stem}").JOBS]
