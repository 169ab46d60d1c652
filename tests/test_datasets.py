"""The paper's data sets, from a folder or from a server on loopback."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
import rdata

from baldur_fast import InputError, datasets, read


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BALDUR_FAST_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache" / "datasets"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A look-alike of yeast.rda, and the address of its folder."""
    table = pd.DataFrame(
        {"identifier": np.array(["x"], object), "a_1": 100.0, "a_2": 200.0, "b_1": 1.0, "b_2": 2.0}
    )
    rdata.write_rda(
        path := tmp_path / "yeast.rda",
        {"yeast": table.astype({"identifier": object}).set_axis(pd.RangeIndex(1, 2))},
    )
    monkeypatch.setitem(datasets._SHA256, "yeast", hashlib.sha256(path.read_bytes()).hexdigest())
    with HTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=tmp_path)) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield path, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
        thread.join()


def test_a_download_is_silent_and_happens_once(served, capfd):
    path, url = served
    assert datasets.yeast(url=url).values.loc["x"].tolist() == [100, 200, 1, 2]
    path.unlink()
    assert list(datasets.yeast(url=url).samples["condition"]) == list("aabb")
    assert capfd.readouterr() == ("", "")


def test_a_damaged_cache_is_replaced(served, cache):
    cache.mkdir(parents=True)
    (cache / "yeast.rda").write_bytes(b"half")
    datasets.yeast(url=served[1])
    assert (cache / "yeast.rda").read_bytes() == served[0].read_bytes()


def test_a_cache_that_cannot_be_written_is_noticed(served, cache, notices):
    cache.parent.write_text("a file where the folder should be")
    assert len(datasets.yeast(url=served[1]).samples) == 4
    assert notices.one("dataset-not-cached").facts["path"] == str(cache / "yeast.rda")


def test_a_wrong_file_is_refused_and_not_cached(served, cache):
    path, url = served
    path.write_bytes(b"<html>Log in</html>")
    for source in ({"url": url}, {"folder": path.parent}):
        with pytest.raises(InputError, match="checksum"):
            datasets.yeast(**source)
    assert not cache.exists()


def test_offline_the_message_says_which_file_to_put_where(cache):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot download") as caught:
            datasets.ups(url=f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert str(cache / "ups.rda") in str(caught.value)


def test_a_folder_without_the_file_says_so(tmp_path):
    with pytest.raises(InputError, match=r"no ups\.rda in"):
        datasets.ups(folder=tmp_path)


@pytest.mark.parametrize("name", ["yeast", "ups"])
def test_the_real_files_hold_the_papers_tables(shared, name):
    experiment = getattr(datasets, name)(folder=shared / "data/rda")
    published = read(shared / "data/spikein" / name / "intensities.csv")
    pd.testing.assert_frame_equal(experiment.values, published.values)
    pd.testing.assert_frame_equal(experiment.samples, published.samples)
