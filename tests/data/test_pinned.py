import hashlib
from functools import partial
from http.server import SimpleHTTPRequestHandler

import pytest
from support import refusing, serving

from levycarma.base.errors import RetrievalError
from levycarma.data.pinned import fetch_pinned

DIGEST = hashlib.sha256(b"1\n2\n").hexdigest()


@pytest.fixture
def home(tmp_path):
    (tmp_path / "home/paper").mkdir(parents=True)
    (tmp_path / "home/paper/x.txt").write_bytes(b"1\n2\n")
    with serving(partial(SimpleHTTPRequestHandler, directory=tmp_path / "home")) as url:
        yield url


@pytest.mark.parametrize("mirror", [None, "{url}/", "{folder}", "file://{folder}"])
def test_from_home_or_a_mirror(tmp_path, home, mirror):
    url = f"{home}/{'absent' if mirror else 'paper/x.txt'}"
    fetch_pinned(
        tmp_path / "x.txt", url, DIGEST, mirror and mirror.format(url=home, folder=tmp_path / "home"), "paper/x.txt"
    )
    assert (tmp_path / "x.txt").read_bytes() == b"1\n2\n"


def test_a_wrong_file_is_never_kept(tmp_path, home):
    with pytest.raises(RetrievalError, match="wrong checksum"):
        fetch_pinned(tmp_path / "out/x.txt", f"{home}/paper/x.txt", "0" * 64, None, "paper/x.txt")
    assert list((tmp_path / "out").iterdir()) == []


def test_no_network_says_where_to_put_the_file(tmp_path):
    with refusing() as url:
        with pytest.raises(RetrievalError, match=r"no network.*put it at .*x\.txt.*mirror=DIR"):
            fetch_pinned(tmp_path / "x.txt", url, DIGEST, None, "paper/x.txt")
        (tmp_path / "x.txt").write_bytes(b"1\n2\n")
        fetch_pinned(tmp_path / "x.txt", url, DIGEST, None, "paper/x.txt")
