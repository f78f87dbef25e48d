"""`python -m r_parity`: print how each field of each case compares with R."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from multanova import DataUnavailableError, MultanovaError
from r_parity._case import Case, load_cases, suite_files
from r_parity._r_session import r_session
from r_parity._recordings import Recordings
from r_parity._runner import AGREES, COLUMNS, NOT_COMPARED, run_and_record, run_recorded

_ROW = "{:<58} {:<28} {:>18} {:>9}  {}"


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m r_parity", description="Compare multanova with R.")
    parser.add_argument(
        "what",
        nargs="*",
        help="your own case files (*.py), and text that 'file: case' must contain; default: the whole suite",
    )
    parser.add_argument("--live", action="store_true", help="run R now, in place of its recorded results")
    parser.add_argument("--record", action="store_true", help="run R now, and record its results")
    parser.add_argument(
        "--installed", action="store_true", help="live: leave out the cases whose R packages are missing"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the rows that are not ok")
    options = parser.parse_args(arguments)
    options.live = options.live or options.record or options.installed
    options.files = [Path(word).resolve() for word in options.what if word.endswith(".py")]
    options.patterns = [word for word in options.what if not word.endswith(".py")]
    for file in options.files:
        if not file.is_file():
            parser.error(f"there is no file {file}")
    return options


def _run(case: Case, title: str, recordings: Recordings, options: argparse.Namespace) -> Counter[str]:
    """Print the case's rows; count it as passed, failed or skipped, and count its fields not compared."""
    try:
        missing = [name for name in case.packages if options.installed and not r_session().version(name)]
        if missing:
            print(f"{title}: left out, as R lacks {', '.join(missing)}")
            return Counter(skipped=1)
        if options.live:
            comparison = run_and_record(case, recordings if options.record else None)
        else:
            comparison = run_recorded(case, recordings)
    except DataUnavailableError as error:
        print(f"{title}: left out. {error}")
        return Counter(skipped=1)
    except MultanovaError as error:
        print(f"{title}: FAILED. {error}")
        return Counter(failed=1)
    for _, field, difference, limit, verdict in comparison.table.itertuples(index=False):
        if not (options.quiet and (verdict == AGREES or comparison.passed)):
            print(_ROW.format(title, field, f"{difference:.1e}", f"{limit:g}", verdict))
    uncompared = int(comparison.table["verdict"].str.startswith(NOT_COMPARED).sum())
    return Counter({"passed" if comparison.passed else "failed": 1, NOT_COMPARED: uncompared})


def main(arguments: Sequence[str] | None = None) -> int:
    options = _options(arguments)
    outcomes: Counter[str] = Counter()
    print(_ROW.format(*COLUMNS))
    for file in options.files or suite_files():
        cases, recordings = load_cases(file), Recordings(file)
        titled = [(case, f"{file.stem}: {case.name}") for case in cases]
        chosen = [pair for pair in titled if any(text in pair[1] for text in options.patterns or [""])]
        try:
            for case, title in chosen:
                outcomes += _run(case, title, recordings, options)
        finally:
            if options.record and chosen:
                recordings.save(cases)
    summary = f"{outcomes['passed']} passed, {outcomes['failed']} failed, {outcomes['skipped']} skipped"
    if count := outcomes[NOT_COMPARED]:
        summary += f"; {count} field{'s' * (count > 1)} not compared"
    print(summary)
    if not outcomes["passed"] and not outcomes["failed"]:
        print("No case ran. Name a case file of your own, or run the suite from a clone of the project.")
    return 0 if outcomes["passed"] and not outcomes["failed"] else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except MultanovaError as error:
        sys.exit(str(error))
