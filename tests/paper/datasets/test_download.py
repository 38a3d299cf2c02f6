import hashlib
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
import requests
from paper_files import PORTAL, serve
from scipy.io import savemat

from smds.paper.datasets.download import ATTEMPTS, download
from smds.paper.datasets.manifest import RemoteFile

pytestmark = pytest.mark.filterwarnings("ignore:.*Trying again")


@pytest.fixture
def server(tmp_path, rng, monkeypatch):
    monkeypatch.setattr("smds.paper.datasets.download.FIRST_PAUSE", 0)
    savemat(tmp_path / "a.mat", {"x": rng.normal(size=50_000)})
    with serve(tmp_path) as server:
        yield server


@pytest.fixture
def content(server):
    return (server.folder / "a.mat").read_bytes()


@pytest.fixture
def file(server, content):
    return RemoteFile("a.mat", f"{server.url}/files/a.mat", hashlib.md5(content).hexdigest())


@pytest.fixture
def target(tmp_path):
    (tmp_path / "downloads").mkdir()
    return tmp_path / "downloads" / "a.mat"


@pytest.mark.parametrize("checksum", [True, False])
@pytest.mark.parametrize(
    "faults", [[], [503, 429], ["cut", "cut"], ["cut", "no ranges"], ["cut unannounced"]]
)
def test_passing_faults_are_overcome(server, file, content, target, faults, checksum):
    server.faults = list(faults)
    download(file if checksum else replace(file, md5=None), target)
    assert target.read_bytes() == content
    assert len(server.requests) == 1 + sum(fault != "no ranges" for fault in faults)
    assert list(target.parent.iterdir()) == [target]


def test_a_later_run_resumes(server, file, content, target):
    server.faults = ["cut"] + [500] * ATTEMPTS
    with pytest.raises(ValueError, match="500"):
        download(file, target)
    assert not target.exists()
    have = target.with_name("a.mat.part").stat().st_size
    download(file, target)
    assert have > len(content) / 4
    assert server.requests[-1] == ("a.mat", f"bytes={have}-")
    assert target.read_bytes() == content


@pytest.mark.parametrize("left", ["whole", "foreign", "too long"])
def test_whatever_an_earlier_run_left_the_file_comes_out_right(file, content, target, left):
    target.with_name("a.mat.part").write_bytes(
        {"whole": content, "foreign": b"x" * 99, "too long": 2 * content}[left]
    )
    download(file, target)
    assert target.read_bytes() == content


@pytest.mark.parametrize(
    ("fault", "cause"), [("page", "login or error page"), (404, "404"), ("corrupt", "md5")]
)
def test_a_lasting_fault_says_what_to_put_where(server, file, target, fault, cause):
    server.faults = [fault]
    with pytest.raises(ValueError, match=cause) as error:
        download(file, target)
    assert f"from {file.url} by hand and put it at {target}" in str(error.value)
    assert not target.exists()
    assert len(server.requests) == 1


def test_a_file_placed_by_hand_is_used_and_a_wrong_one_is_kept(server, file, content, target):
    target.write_bytes(content)
    download(replace(file, terms="cite us"), target)
    target.write_bytes(content[:-8])
    with pytest.raises(ValueError, match="truncated"):
        download(replace(file, md5=None), target)
    assert target.read_bytes() == content[:-8]
    assert server.requests == []


def test_the_portal_is_entered_only_once_its_terms_are_accepted(server, content, target):
    file = RemoteFile("a.mat", server.url + PORTAL, None, "dream/data_sets/Flint_2012/a.mat", "cite us")
    with pytest.raises(ValueError, match=r"cite us.*--accept-terms"):
        download(file, target)
    assert server.requests == []
    server.faults = ["cut"]
    download(file, target, accept_terms=True)
    assert target.read_bytes() == content


def test_the_client_gives_its_name_as_zenodo_demands(file, content, target):
    assert requests.get(file.url, timeout=10).status_code == 403
    download(file, target)
    assert target.read_bytes() == content


def test_retry_after_is_honoured(server, file, content, target, monkeypatch):
    pauses, date = [], format_datetime(datetime.now(UTC) + timedelta(seconds=600), usegmt=True)
    monkeypatch.setattr("smds.paper.datasets.download.time.sleep", pauses.append)
    server.faults = [(429, "37"), (503, date), (503, "soon"), (429, "7200")]
    with pytest.raises(ValueError, match=r"429.*pause of 2\.0 hours"):
        download(file, target)
    assert pauses == [37, pytest.approx(570, abs=30), 0]


def test_a_break_after_new_bytes_costs_no_attempt(server, file, content, target):
    server.faults = ["cut"] * (2 * ATTEMPTS)  # the last bring under 1 kB each
    download(file, target)
    assert target.read_bytes() == content


def test_a_server_that_always_breaks_at_one_place_is_given_up(server, file, target):
    server.faults = ["no ranges, cut"] * (3 * ATTEMPTS)
    with pytest.raises(ValueError, match="connection failed"):
        download(file, target)
    assert len(server.requests) == 1 + ATTEMPTS
