import copy
import gzip
import importlib
import inspect
import io
import pickle
import subprocess
import sys

import pytest

from multanova.results import PICKLE_FORMAT, Result
from multanova.results._moved_names import MOVED
from tests.release.public import MODULES, public_objects
from tests.release.results import EXAMPLES, assert_holds, plain
from tests.release.store import FOLDER

STORED = {file.name: pickle.loads(gzip.decompress(file.read_bytes())) for file in sorted(FOLDER.glob("*.gz"))}
# What is computed after loading may round differently on another machine, and some of it is iterated.
ANOTHER_MACHINE = 1e-5


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize(
    "again", [lambda x: pickle.loads(pickle.dumps(x)), copy.copy], ids=["pickle", "copy"]
)
def test_a_result_survives(name, again):
    make, use = EXAMPLES[name]
    result = make()
    twin = again(result)
    assert type(twin) is type(result)
    assert_holds(plain([twin, use(twin), str(twin)]), plain([result, use(result), str(result)]))


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in STORED for name in STORED[release]]
)
def test_what_a_release_stored_opens_whole(release, name):
    stored = STORED[release][name]
    result, use = pickle.loads(stored["pickle"]), EXAMPLES[name][1]
    assert_holds(plain(result), stored["fields"], ANOTHER_MACHINE)
    if use is str:
        assert str(result)  # The wording may change.
    else:
        assert_holds(plain(use(result)), stored["use"], ANOTHER_MACHINE)


class _Watching(pickle.Unpickler):
    def find_class(self, module, name):
        self.named.add(f"{module}.{name}")
        return super().find_class(module, name)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_pickle_names_no_private_class_even_after_use(name):
    make, use = EXAMPLES[name]
    use(result := make())
    reader = _Watching(io.BytesIO(pickle.dumps(result)))
    reader.named = set()
    reader.load()
    ours = {path for path in reader.named if path.partition(".")[0] in MODULES}
    assert ours <= dict(public_objects()).keys()
    assert {path.partition(".")[0] for path in reader.named - ours} <= {
        "builtins",
        "copy",
        "numpy",
        "pandas",
        "pyarrow",
    }


def test_format_1_opens_in_a_new_process_with_nothing_imported():
    code = "import pickle, sys; print([len(str(pickle.loads(p))) for p in pickle.load(sys.stdin.buffer)])"
    pickles = [STORED["0.1.0-format-1.pickle.gz"][name]["pickle"] for name in ("lm", "ffmanova")]
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(pickles), capture_output=True, cwd=FOLDER.parents[2]
    )
    assert done.returncode == 0, done.stderr.decode()


def test_every_moved_name_leads_somewhere():
    found = [getattr(importlib.import_module(module), name) for module in MOVED for name in MOVED[module]]
    assert all(map(callable, found))


def test_what_format_1_stored_can_be_stored_again():
    for name, stored in STORED["0.1.0-format-1.pickle.gz"].items():
        again = pickle.loads(pickle.dumps(pickle.loads(stored["pickle"])))
        assert_holds(plain(again), stored["fields"], ANOTHER_MACHINE, name)


def _results_within(value):
    if isinstance(value, Result):
        yield type(value)
        value = {name: value[name] for name in value.keys()}  # noqa: SIM118
    for item in value.values() if isinstance(value, dict) else ():
        yield from _results_within(item)


def test_every_kind_of_result_is_stored_in_the_present_format():
    present = [stored for release, stored in STORED.items() if f"-format-{PICKLE_FORMAT}." in release]
    results = [pickle.loads(entry["pickle"]) for stored in present for entry in stored.values()]
    covered = {kind for result in results for kind in _results_within(result)}
    covered = {base for kind in covered for base in kind.__mro__}
    missing = [
        path
        for path, kind in public_objects()
        if inspect.isclass(kind) and issubclass(kind, Result) and kind not in covered
        if not path.startswith("r_parity")
    ]
    assert missing == [], "Add an example to results.py, and run `python -m tests.release.store`."
