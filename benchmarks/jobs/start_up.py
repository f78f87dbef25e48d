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
_SMALL = {
    "mumm": _MUMM,
    "ffmanova": f'from ffmanovapy import ffmanova; Y = {_SCORES}; print(ffmanova("Y ~ TVset * Picture", tv))',
    "lmdme": (
        "from lmdmepy import lmdme, F_p_values\n"
        f'print(F_p_values(lmdme("~ TVset * Picture", {_SCORES}.T, tv)))'
    ),
    "mam": 'from mummpy import mam; print(mam("Noise", "TVset", "Assessor", tv))',
}
_R_TVBO = 'data(TVbo, package = "lmerTest"); Y <- as.matrix(TVbo[5:19]); '
_R_SMALL = {
    "mumm": "; ".join(_R_MUMM.strip().splitlines()),
    "ffmanova": _R_TVBO + "print(ffmanova::ffmanova(Y ~ TVset * Picture, TVbo))",
    "lmdme": _R_TVBO + "library(lmdme); print(F.p.values(lmdme(~ TVset * Picture, t(Y), TVbo)))",
}
_FIRST_CALLS = {
    "mumm": _MUMM,
    "ffmanova with rotations": (
        f'from ffmanovapy import ffmanova; Y = {_SCORES}; print(ffmanova("Y ~ TVset", tv, nSim=9))'
    ),
    "lmdme": (
        "from lmdmepy import lmdme, F_p_values\n"
        f'print(F_p_values(lmdme("~ TVset * Picture", {_SCORES}.T, tv, Bayes=True)))'
    ),
    "mixed asca": f'from lmdmepy import asca; print(asca("~ TVset + (1|Assessor)", {_SCORES}.T, tv))',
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


def _python(script: str, **environment: str) -> str:
    return _output(sys.executable, "-c", script, **environment)


def _with_empty_cache(script: str) -> None:
    with tempfile.TemporaryDirectory() as cache:
        _python(_TVBO + script, NUMBA_CACHE_DIR=cache, MULTANOVA_NUMBA_PRIVATE="0")


_IMPORTS = Python(
    "importing pandas and scipy", partial(_python, "import pandas, scipy.special, scipy.linalg")
)
_ONE_KERNEL = Python(
    "pandas and one trivial kernel",
    partial(_python, "import pandas, benchmarks._trivial_kernel as k; k.twice(1.0)"),
)

JOBS = [
    *(
        Job(
            f"process: a small {name}, printed",
            ours=partial(_python, _TVBO + script),
            rival=_IMPORTS if name == "ffmanova" else _ONE_KERNEL,
            target=1 / (1.25 if name == "ffmanova" else 1.2),
            rounds=7,
        )
        for name, script in _SMALL.items()
    ),
    *(
        Job(
            f"process: a small {name}, printed, beside Rscript",
            ours=partial(_python, _TVBO + _SMALL[name]),
            rival=Python("Rscript", partial(_output, "Rscript", "-e", script)),
        )
        for name, script in _R_SMALL.items()
    ),
    *(
        Job(
            f"first call, gate shut: {name}",
            ours=partial(_with_empty_cache, script),
            once=True,
            max_seconds=20,
        )
        for name, script in _FIRST_CALLS.items()
    ),
]
