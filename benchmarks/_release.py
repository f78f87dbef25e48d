"""An earlier release as a rival. It comes from the history of this checkout, and runs in its own process."""

import atexit
import functools
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

RELEASE, VERSION = "dbacc7f", "0.1.0"

_SERVER = """
import importlib, pickle, sys, warnings
warnings.simplefilter("ignore")
while sys.stdin.buffer.peek():
    package, name, field, args, kwargs = pickle.load(sys.stdin.buffer)
    result = getattr(importlib.import_module(package), name)(*args, **kwargs)
    pickle.dump(getattr(result, field), sys.stdout.buffer)
    sys.stdout.flush()
"""


@functools.cache
def _server() -> subprocess.Popen[bytes]:
    folder, checkout = tempfile.TemporaryDirectory(), Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", RELEASE], cwd=checkout, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    server = subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        cwd=folder.name,
        env=os.environ | {"PYTHONPATH": folder.name, "TQDM_DISABLE": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    atexit.register(folder.cleanup)
    return server


def released(package: str, name: str, field: str, *args: Any, **kwargs: Any) -> Any:
    """One field of what the release's function returns."""
    server = _server()
    assert server.stdin is not None
    assert server.stdout is not None
    pickle.dump((package, name, field, args, kwargs), server.stdin)
    server.stdin.flush()
    return pickle.load(server.stdout)
