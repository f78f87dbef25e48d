"""The Markdown table of results, with each target marked met or missed."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path

from benchmarks._job import Job, R
from benchmarks._measure import Measurement

HEADER = "| Job | Ours | Rival | Ratio | Spread | Target | Verdict |\n|---|--:|---|--:|--:|---|---|"
_PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def _figure(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def _duration(seconds: float) -> str:
    return f"{_figure(seconds * 1e3)} ms" if seconds < 1 else f"{_figure(seconds)} s"


def _targets(job: Job, measured: Measurement) -> Iterator[tuple[str, bool]]:
    ours, rival = measured.ours, measured.rival
    if job.target is not None and rival:
        wording = f"{_figure(job.target)}x" if job.target >= 1 else f"within {_figure(1 / job.target)}x"
        yield wording, rival.warm / ours.warm >= job.target
    if job.max_seconds is not None:
        yield f"under {_duration(job.max_seconds)}", ours.warm <= job.max_seconds
    if job.max_megabytes is not None and ours.megabytes is not None:
        yield f"under {_figure(job.max_megabytes)} MB", ours.megabytes <= job.max_megabytes
    if job.max_memory_ratio is not None and ours.megabytes is not None and rival and rival.megabytes:
        wording = f"memory within {_figure(job.max_memory_ratio)}x"
        yield wording, ours.megabytes <= job.max_memory_ratio * rival.megabytes
    if measured.as_good is not None:
        yield "as good an answer", measured.as_good


def row(job: Job, measured: Measurement) -> str:
    def with_memory(seconds: float, megabytes: float | None) -> str:
        return _duration(seconds) + ("" if megabytes is None else f", {_figure(megabytes)} MB")

    ours, rival, ratio = measured.ours, "", ""
    spread = f"{_duration(min(ours.rounds))} to {_duration(max(ours.rounds))}" if len(ours.rounds) > 1 else ""
    if measured.rival and job.rival:
        rival = f"{job.rival.label}: {with_memory(measured.rival.warm, measured.rival.megabytes)}"
        if isinstance(job.rival, R) and job.rival.scale != 1:
            rival += f" (timed on 1/{_figure(job.rival.scale)})"
        # Where ours is meant to take longer, the target and the ratio both say how many times as long.
        power = -1 if (job.target or 1) < 1 else 1
        ratio = f"{_figure((measured.rival.warm / ours.warm) ** power)}x" + " as long" * (power < 0)
        ratios = [(theirs / own) ** power for own, theirs in zip(ours.rounds, cycle(measured.rival.rounds))]
        spread = f"{_figure(min(ratios))} to {_figure(max(ratios))}" if len(ratios) > 1 else ""
    targets = list(_targets(job, measured))
    missed = [wording for wording, met in targets if not met]
    verdict = f"**missed**: {', '.join(missed)}" if missed else "met" if targets else ""
    cells = [job.name.replace("|", r"\|"), with_memory(ours.warm, ours.megabytes), rival, ratio, spread]
    return f"| {' | '.join([*cells, ', '.join(wording for wording, _ in targets), verdict])} |"


def write_page(rows: Mapping[str, str], jobs: Sequence[Job]) -> None:
    """Put these rows in the manual's table, keeping those of the jobs that did not run."""
    before, after = _PAGE.read_text("utf-8").split(HEADER + "\n")
    table, _, rest = after.partition("\n\n")
    kept = {line.split(" | ")[0][2:].replace(r"\|", "|"): line for line in table.splitlines()} | dict(rows)
    lines = [kept[job.name] for job in jobs if job.name in kept]
    _PAGE.write_text("\n".join([before + HEADER, *lines, "", rest]), "utf-8")
