"""Example data. Three tables ship with the package, and two are downloaded on first use."""

import functools
import hashlib
import os
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from multanova import rbase
from multanova._public import public
from multanova.errors import DataUnavailableError

__all__ = ["load_TVbo", "load_cheese", "load_dressing", "load_fish_pudding", "load_stemHypoxia"]

_FOLDER_VARIABLE = "MULTANOVA_DATA"
_TIMEOUT_SECONDS = 20
_PAUSES_SECONDS = (0.0, 0.5, 2.0)
_LASTING_STATUSES = (401, 403, 404, 410)


class _Remote(NamedTuple):
    name: str
    folder_url: str
    sha256: str
    mirror_url: str | None = None

    @property
    def url(self) -> str:
        return f"{self.folder_url}/{self.name}"

    @property
    def urls(self) -> list[str]:
        return [f"{folder}/{self.name}" for folder in (self.folder_url, self.mirror_url) if folder]


_DRESSING = _Remote(
    "dressing.RData",
    "https://raw.githubusercontent.com/cran/ffmanova/2615fb23183a58817fbf55c3917ce3bf93bb4619/data",
    "c1150afee7668483eea710cb041849600e0bf31510d12cc97b72dbd0e720295e",
    "https://cdn.jsdelivr.net/gh/cran/ffmanova@2615fb23183a58817fbf55c3917ce3bf93bb4619/data",
)
_STEM_HYPOXIA = _Remote(
    "stemHypoxia.RData",
    "https://raw.githubusercontent.com/bioc/stemHypoxia/52faab6b65fcd9a11748d09cb0257c131d7e0092/data",
    "df8abd503d6a205bbc62bf2c594d436f816f4aa67f7a9791c48c4759cac91120",
    "https://cdn.jsdelivr.net/gh/bioc/stemHypoxia@52faab6b65fcd9a11748d09cb0257c131d7e0092/data",
)


@public
def load_TVbo() -> pd.DataFrame:
    """Sensory scores of 3 televisions showing 4 pictures, from Bang & Olufsen via the R package lmerTest.

    Returns:
        192 rows: the factors `Assessor` (8 levels), `TVset` (3), `Repeat` (2) and `Picture` (4), with
        R's levels as text, and 15 attributes.
    """
    factors = ["Assessor", "TVset", "Repeat", "Picture"]
    frame = pd.read_csv(_shipped("TVbo.csv"), dtype=dict.fromkeys(factors, str))
    return frame.astype(dict.fromkeys(factors, "category"))


@public
def load_cheese() -> pd.DataFrame:
    """The cheese experiment of Langsrud, Jørgensen, Ofstad and Næs (2007), Table 1.

    Returns:
        24 runs: `nr`, `Block`, the design variables `P`, `S`, `R` and `T`, and the dry matter `DM`. All
        are numbers, so write `factor(Block)` in a formula.
    """
    return pd.read_csv(_shipped("cheese.csv"))


@public
def load_fish_pudding() -> pd.DataFrame:
    """The fish pudding experiment of Langsrud, Jørgensen, Ofstad and Næs (2007), Tables 2 and 3.

    Returns:
        18 recipes: `Day`, `Fish`, `Cost`, `InstrumentalHardness` and 24 sensory attributes, all numbers.
    """
    return pd.read_csv(_shipped("fish_pudding.csv"))


@public
def load_dressing() -> dict[str, pd.Series | pd.DataFrame]:
    """The salad dressing experiment of the R package ffmanova.

    The file is read from the folder named by `MULTANOVA_DATA` if it is there, and else downloaded once.

    Returns:
        A mapping to pass as `data`, with 29 rows: the Series `press`, `stab`, `emul`, `day` (a factor)
        and `visc`, and the DataFrames `rheo` (9 columns) and `pvol` (241).

    Raises:
        DataUnavailableError: The file is not on disk and cannot be downloaded, or its checksum is wrong.
    """
    frame = _parsed(_locate(_DRESSING))["dressing"]
    return {name: frame[name].copy() for name in frame.columns.unique(level=0)}


@public
def load_stemHypoxia() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Gene expression of stem cells under hypoxia (Prado-Lopez et al. 2010, GEO GSE37761).

    The file is read from the folder named by `MULTANOVA_DATA` if it is there, and else downloaded once.

    Returns:
        `(M, design)` as in the R package stemHypoxia. `M` has 40,736 rows: `Gene_ID`, `GeneName` and 28
        samples. `design` has a row for each sample: `time`, `oxygen` and `samplename`.

    Raises:
        DataUnavailableError: The file is not on disk and cannot be downloaded, or its checksum is wrong.
    """
    objects = _parsed(_locate(_STEM_HYPOXIA))
    return objects["M"].copy(), objects["design"].copy()


@functools.cache
def _parsed(path: Path) -> dict[str, pd.DataFrame]:
    """Parsing takes seconds, and the checksum has shown that the file is still the same."""
    return dict(rbase.read_rdata(path))


def _shipped(name: str) -> Path:
    package = Path(__file__).parent
    in_wheel = package / "_shipped_data"
    return (in_wheel if in_wheel.is_dir() else package.parent / "data") / name


def _locate(remote: _Remote) -> Path:
    folder = os.environ.get(_FOLDER_VARIABLE)
    if not folder or not (path := Path(folder).expanduser() / remote.name).is_file():
        return _download(remote, folder)
    if hashlib.sha256(path.read_bytes()).hexdigest() != remote.sha256:
        raise DataUnavailableError(
            f"{path} is damaged or another version: its SHA-256 checksum is not {remote.sha256}. Replace it "
            f"with {remote.url}, or load it as it is with multanova.rbase.read_rdata."
        )
    return path


def _download(remote: _Remote, folder: str | None) -> Path:
    """The cached copy, which is fetched if it is absent or damaged."""
    import pooch

    # Once at each source, then again where the failure may pass.
    causes: dict[str, str] = {}
    sources = remote.urls
    for pause in _PAUSES_SECONDS:
        time.sleep(pause)
        for url in list(sources):
            try:
                return Path(
                    pooch.retrieve(
                        url,
                        known_hash=f"sha256:{remote.sha256}",
                        fname=remote.name,
                        path=pooch.os_cache("multanova"),
                        downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
                    )
                )
            # The errors of requests are OSErrors, and a wrong checksum is a ValueError.
            except (OSError, ValueError) as error:
                causes[url] = (
                    "its checksum is wrong" if isinstance(error, ValueError) else type(error).__name__
                )
                if getattr(getattr(error, "response", None), "status_code", None) in _LASTING_STATUSES:
                    sources.remove(url)
        if not sources:
            break
    place = (
        f"{folder}, the folder named by {_FOLDER_VARIABLE}"
        if folder
        else f"a folder, and set the environment variable {_FOLDER_VARIABLE} to that folder"
    )
    tried = " or ".join(f"{url} ({cause})" for url, cause in causes.items())
    raise DataUnavailableError(
        f"{remote.name} could not be downloaded from {tried}. Get it and put it in {place}."
    )
