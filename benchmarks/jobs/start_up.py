"""Whole processes: with the compiled code on disk, and as just after an install."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks._job import Job, Python

_MODEL = "Dimglasseffect ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"
_TVBO = "from multanova.datasets import load_TVbo; tv = load_TVbo()\n"
_MUMM = f"""
from multanova.rbase import interaction
from mummpy import mumm
tv["Product"] = interaction(tv["TVset"], tv["Picture"])
print(mumm("{_MODEL}", tv))
"""
_R_MUMM = f"""
library(mumm)
data(TVbo, package = "lmerTest")
TVbo$Product <- TVbo$TVset:TVbo$Picture
print(mumm({_MODEL}, TVbo))
"""
_SCORES = 'tv.loc[:, "Coloursaturation":]'
_FIRST_CALLS = {
    "mumm": _MUMM,
    "ffmanova with rotations": (
        f'from ffmanovapy import ffmanova; Y = {_SCORES}; print(ffmanova("Y ~ TVset", tv, nSim=9))'
    ),
    "lmdme": (
        "from lmdmepy import lmdme, F_p_values\n"
        f'print(F_p_values(lmdme("~ TVset * Picture", {_SCORES}.T, tv, Bayes=True)))'
    ),
    "mam": 'from mummpy import mam; print(mam("Noise", "TVset", "Assessor", tv).confint("Noise"))',
    "ammi, incomplete": (
        'from mummpy.biadditive import ammi; print(ammi("Noise", "Assessor", "Picture", tv[1:]))'
    ),
    "mixed_ammi": (
        'from mummpy.biadditive import mixed_ammi; print(mixed_ammi("Noise", "Picture", "Assessor", tv))'
    ),
    "gemanova": 'from gemanovapy import gemanova; print(gemanova("Noise ~ Mult(Assessor, TVset)", tv))',
}


def _output(*command: str, **environment: str) -> str:
    # pip writes bytecode when it installs, so users always have it.
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return subprocess.run(
        command, env=inherited | environment, check=True, capture_output=True, text=True
    ).stdout


def _with_empty_cache(script: str) -> None:
    with tempfile.TemporaryDirectory() as cache:
        _output(sys.executable, "-c", _TVBO + script, NUMBA_CACHE_DIR=cache)


JOBS = [
    Job(
        "start-up: a new process imports, fits TVbo with mumm and prints",
        ours=partial(_output, sys.executable, "-c", _TVBO + _MUMM),
        rival=Python("Rscript", partial(_output, "Rscript", "-e", "; ".join(_R_MUMM.strip().splitlines()))),
        target=1,
        check=lambda ours, theirs: "-348.01" in ours and "-348.01" in theirs,
    ),
    *(
        Job(
            f"start-up: a new process compiles and runs {name}",
            ours=partial(_with_empty_cache, script),
            once=True,
            max_seconds=20,
        )
        for name, script in _FIRST_CALLS.items()
    ),
]
