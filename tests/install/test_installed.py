"""The distribution as a stranger gets it: built, installed in a clean environment, run from elsewhere."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from multanova.kernel.jit import NOTICE

pytestmark = pytest.mark.install

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGES = ["multanova", "mummpy", "lmdmepy", "ffmanovapy", "gemanovapy"]
README_EXAMPLES = "\n".join(
    re.findall(r"```python\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.DOTALL)
)
SCRIPT = f"""
{README_EXAMPLES}
import sys, {", ".join(PACKAGES)}, mummpy.biadditive
from multanova import datasets
assert multanova.__file__.startswith(sys.prefix)
assert "rpy2" not in sys.modules
print([len(load()) for load in (datasets.load_TVbo, datasets.load_cheese, datasets.load_fish_pudding)])
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def install(requirement, folder):
    run(sys.executable, "-m", "venv", folder / "env")
    run(folder / "env/bin/python", "-m", "pip", "install", "--quiet", requirement)
    return folder / "env/bin/python"


def run_script(python, home, prefix=()):
    done = run(*prefix, python, "-c", SCRIPT, cwd=home, env={"HOME": str(home), "MPLBACKEND": "Agg"})
    assert "-348.01" in done.stdout
    assert done.stdout.endswith("[192, 24, 18]\n")
    return done


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, CHECKOUT)
    return next(folder.glob("multanova-*.whl"))


def test_the_wheel_holds_types_credits_and_nothing_compiled(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {f"{package}/py.typed" for package in PACKAGES} <= names
    assert {"multanova/_shipped_data/README.md", "r_parity/_bridge.R"} <= names
    assert not [name for name in names if name.endswith((".nbi", ".nbc", ".pyc", ".RData"))]


def test_the_wheel_works_from_a_read_only_folder_and_compiles_once(wheel, tmp_path):
    python, home = install(wheel, tmp_path), tmp_path / "home"
    home.mkdir()
    # Root writes anywhere unless it gives that right up.
    prefix = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    run("chmod", "-R", "a-w", tmp_path / "env")
    try:
        assert run_script(python, home, prefix).stderr.count(NOTICE) == 1
        assert NOTICE not in run_script(python, home, prefix).stderr
        assert not list((tmp_path / "env").rglob("*.nbi"))

        shutil.rmtree(home)
        home.mkdir(mode=0o555)
        assert run_script(python, home, prefix).stderr.count(NOTICE) == 1
    finally:
        run("chmod", "-R", "u+w", tmp_path)


def test_a_git_url_works(tmp_path):
    run_script(install(f"git+{CHECKOUT.as_uri()}", tmp_path), tmp_path)
