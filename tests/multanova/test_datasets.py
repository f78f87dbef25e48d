import functools
import hashlib
import http.server
import shutil
import threading
from pathlib import Path
from types import SimpleNamespace

import pooch
import pytest

from multanova import DataUnavailableError, datasets


def test_tvbo_has_the_factors_of_lmertest():
    d = datasets.load_TVbo()
    assert d.shape == (192, 19)
    assert {name: d[name].cat.categories.tolist() for name in d.select_dtypes("category")} == {
        "Assessor": list("12345678"),
        "TVset": ["TV1", "TV2", "TV3"],
        "Repeat": ["0", "1"],
        "Picture": list("1234"),
    }


@pytest.mark.parametrize(
    ("load", "shape"), [(datasets.load_cheese, (24, 7)), (datasets.load_fish_pudding, (18, 28))]
)
def test_the_papers_tables_are_complete_and_numeric(load, shape):
    assert load().select_dtypes("number").dropna().shape == shape


def test_dressing_is_a_mapping_with_matrices(outside):
    outside("dressing.RData")
    d = datasets.load_dressing()
    assert list(d) == ["press", "stab", "emul", "day", "visc", "rheo", "pvol"]
    assert (d["press"].shape, d["rheo"].shape, d["pvol"].shape) == ((29,), (29, 9), (29, 241))
    assert d["day"].cat.categories.tolist() == list("12345")
    d["rheo"].iloc[0, 0] = -1.0
    assert datasets.load_dressing()["rheo"].iloc[0, 0] > 0


class Handler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        if self.server.failures:
            self.send_error(self.server.failures.pop())
        else:
            super().do_GET()

    def log_request(self, *_):
        self.server.requests.append(self.path)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A server on loopback stands in for stemHypoxia's address, with a small file of the same layout."""
    served = tmp_path / "served" / "stemHypoxia.RData"
    served.parent.mkdir()
    shutil.copy(Path(__file__).parent / "rbase" / "files" / "download.RData", served)
    server = http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=served.parent))
    server.requests, server.failures = [], []
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()

    def stop():
        server.shutdown()
        server.server_close()
        thread.join()

    address = f"http://127.0.0.1:{server.server_port}"
    checksum = hashlib.sha256(served.read_bytes()).hexdigest()
    remote = datasets._Remote(served.name, address, checksum, f"{address}/mirror")
    monkeypatch.setattr(datasets, "_PAUSES_SECONDS", (0, 0, 0))
    monkeypatch.setattr(datasets, "_STEM_HYPOXIA", remote)
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    monkeypatch.delenv("MULTANOVA_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield SimpleNamespace(
        served=served,
        cached=tmp_path / "cache" / served.name,
        requests=server.requests,
        failures=server.failures,
        stop=stop,
        url=remote.url,
    )
    stop()


def test_download_happens_once(site):
    M, design = datasets.load_stemHypoxia()
    assert (M["s1"].tolist(), design["time"].tolist()) == ([1.5, 2.5], [0.5])
    M.iloc[0, 0] = 0.0
    assert datasets.load_stemHypoxia()[0]["s1"].tolist() == [1.5, 2.5]
    assert site.requests == ["/stemHypoxia.RData"]


def test_a_damaged_cache_is_downloaded_again(site):
    datasets.load_stemHypoxia()
    site.cached.write_bytes(b"cut short")
    datasets.load_stemHypoxia()
    assert site.cached.read_bytes() == site.served.read_bytes()


def test_a_download_with_the_wrong_checksum_is_not_kept(site):
    site.served.write_bytes(b"something else")
    with pytest.raises(DataUnavailableError, match="checksum is wrong"):
        datasets.load_stemHypoxia()
    assert not site.cached.exists()


def test_a_file_gone_from_the_server(site):
    site.served.unlink()
    with pytest.raises(DataUnavailableError, match="HTTPError"):
        datasets.load_stemHypoxia()
    assert site.requests == ["/stemHypoxia.RData", "/mirror/stemHypoxia.RData"]


def test_a_busy_server_is_asked_again(site):
    site.failures += [503, 429, 503]
    assert datasets.load_stemHypoxia()[1]["time"].tolist() == [0.5]
    assert site.requests.count("/stemHypoxia.RData") == 3


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_bytes(b"a proxy's error page")])
def test_the_second_source_stands_in(site, spoil):
    shutil.copytree(site.served.parent, site.served.parent / "mirror")
    spoil(site.served)
    assert datasets.load_stemHypoxia()[1]["time"].tolist() == [0.5]


def test_offline_says_what_to_put_where(site, monkeypatch, tmp_path):
    site.stop()
    with pytest.raises(DataUnavailableError, match="set the environment variable MULTANOVA_DATA") as error:
        datasets.load_stemHypoxia()
    assert site.url in str(error.value)
    monkeypatch.setenv("MULTANOVA_DATA", str(tmp_path / "mine"))
    with pytest.raises(DataUnavailableError) as error:
        datasets.load_stemHypoxia()
    assert f"put it in {tmp_path / 'mine'}" in str(error.value)


def test_the_named_folder_is_read_and_checked_without_a_request(site, monkeypatch):
    monkeypatch.setenv("MULTANOVA_DATA", str(site.served.parent))
    assert datasets.load_stemHypoxia()[1]["time"].tolist() == [0.5]
    site.served.write_bytes(b"another version")
    with pytest.raises(DataUnavailableError, match="damaged or another version"):
        datasets.load_stemHypoxia()
    assert site.requests == []
