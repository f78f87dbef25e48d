"""`python -m tests.release.store` pickles the example results, for later releases to open.

Run it under the oldest pandas that is supported: pandas reads older pickles, and not newer ones.
"""

import gzip
import pickle
from pathlib import Path

import multanova
from multanova.results import PICKLE_FORMAT
from tests.release.results import EXAMPLES, plain

FOLDER = Path(__file__).with_name("stored")

if __name__ == "__main__":
    stored = {}
    for name, (make, use) in EXAMPLES.items():
        result = make()
        stored[name] = {"pickle": pickle.dumps(result), "fields": plain(result), "use": plain(use(result))}
    FOLDER.mkdir(exist_ok=True)
    # "x": what a release has stored is never written again.
    with gzip.open(FOLDER / f"{multanova.__version__}-format-{PICKLE_FORMAT}.pickle.gz", "xb") as file:
        pickle.dump(stored, file)
