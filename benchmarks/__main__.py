"""`python -m benchmarks`: run each job in a fresh process, so that none warms or slows the next."""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks._job import all_jobs
from benchmarks._measure import measure_by_name
from benchmarks._table import HEADER, row, write_page


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Time multanova beside R.")
    parser.add_argument("patterns", nargs="*", default=[""], help="text that a job's name must contain")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--ours-only", action="store_true", help="leave out the rivals")
    mode.add_argument("--write", action="store_true", help="put the rows in docs/benchmarks.md")
    options = parser.parse_args()

    jobs, failures = all_jobs(), 0
    print(HEADER, flush=True)
    for job in (job for job in jobs if any(text in job.name for text in options.patterns)):
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
            try:
                measured = process.submit(measure_by_name, job.name, not options.ours_only).result()
            except Exception as error:
                print(f"{job.name}: not measured. {error!r}", file=sys.stderr)
                failures += 1
                continue
        print(row(job, measured), flush=True)
        if options.write:
            write_page({job.name: row(job, measured)}, jobs)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
