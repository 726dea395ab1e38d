import errno
import importlib.util
import runpy

import numba
import pytest
from numba.core import caching

SOURCE = """
from simulator._common.compilation import compiled

@compiled()
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the compiled function afresh, as a new process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "cached.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)

    def fresh():
        spec = importlib.util.spec_from_file_location("cached", tmp_path / "cached.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        assert module.double(4) == 8
        return bool(module.double.stats.cache_hits)

    return fresh


def flipped(data):
    at = data.find(b"ELF") + 200 if b"ELF" in data else len(data) // 2
    return data[:at] + bytes(byte ^ 0xFF for byte in data[at : at + 40]) + data[at + 40 :]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-30], flipped])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(load, tmp_path, suffix, damage):
    assert not load()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [load(), load()] == [False, True]


def test_a_full_disk_means_compiling_each_time(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert [load(), load()] == [False, False]


def test_a_callee_is_compiled_once_whatever_constants_it_gets(load, tmp_path):
    double = runpy.run_path(str(tmp_path / "cached.py"))["double"]
    assert numba.njit(lambda: double(1) + double(20))() == 42
    assert len(double.signatures) == 1
