import os
import subprocess
import sys
from pathlib import Path

import pytest

import smds.inference
from smds.inference.primitives.compiler import cache_folder, cache_key


@pytest.mark.parametrize("name", ["helper.py", "primitives/helper.py"])
def test_an_edit_to_any_kernel_source_changes_the_cache(tmp_path, name):
    (helper := tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / "filter.py").write_text("a")
    helper.write_text("b")
    before = cache_key(tmp_path)
    helper.touch()
    assert cache_key(tmp_path) == before
    helper.write_text("c")
    assert cache_key(tmp_path) != before


def test_the_cache_is_keyed_on_all_of_inference(tmp_path, monkeypatch):
    monkeypatch.setenv("SMDS_CACHE_DIR", str(tmp_path))
    assert cache_folder.__wrapped__() == tmp_path / cache_key(Path(smds.inference.__file__).parent)


@pytest.mark.parametrize("room", [0, 10**9])
def test_a_kernel_runs_whether_or_not_the_cache_has_room(tmp_path, room):
    (tmp_path / "script.py").write_text(
        "import resource\n"
        "from smds.inference.primitives.compiler import kernel\n"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))\n"
        "@kernel\n"
        "def double(x): return 2 * x\n"
        "print(double(21))"
    )
    environment = os.environ | {"SMDS_CACHE_DIR": str(tmp_path / "cache")}
    assert subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment) == b"42\n"
    assert len(list(tmp_path.glob("cache/**/*.nbc"))) == bool(room)
