import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from periapse.orchestrator.cache import cache_folder, cached, digest
from periapse.orchestrator.errors import InputError
from support.modelica import write

BUILDER = """
import sys
from periapse.orchestrator.cache import cached

def make(folder):
    (folder / "half").touch()
    print("making", flush=True)
    sys.stdin.read()

cached("kind", "key", make)
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PERIAPSE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def builder():
    return subprocess.Popen([sys.executable, "-c", BUILDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_the_variable_chooses_the_folder(cache):
    assert cache_folder() == cache


def test_parts_cannot_run_into_each_other(tmp_path):
    file = write(tmp_path / "file", "abc")
    spellings = [("ab", "c"), ("a", "bc"), ("abc",), (b"abc",), ("abc", ""), (file,)]
    assert len({digest(*parts) for parts in spellings}) == len(spellings)


def test_a_folder_is_known_by_its_names_and_contents_and_not_its_place(tmp_path):
    for folder, name, text in (("a", "x/y", "1"), ("b", "x/y", "1"), ("c", "x/z", "1"), ("d", "x/y", "2")):
        write(tmp_path / folder / name, text)
    (tmp_path / "b" / "x" / "loop").symlink_to(tmp_path / "b")
    a, b, c, d = (digest(tmp_path / folder) for folder in "abcd")
    assert a == b
    assert len({a, c, d}) == 3


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="Cannot read .*gone"):
        digest(tmp_path / "gone")


def test_threads_build_once_and_all_see_the_whole_product():
    made = []
    together = threading.Barrier(8)

    def ask(_):
        together.wait()
        return (cached("kind", "key", lambda folder: made.append(write(folder / "out", "whole"))) / "out").read_text()

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ask, range(8))) == ["whole"] * 8
    assert len(made) == 1


def test_a_second_process_takes_the_product_of_the_first():
    with builder() as first, ThreadPoolExecutor(1) as pool:
        assert first.stdout.readline() == "making\n"
        second = pool.submit(cached, "kind", "key", lambda folder: pytest.fail("built twice"))
        first.stdin.close()
        assert (second.result() / "half").exists()


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_nothing_half_made(cache, failure):
    def make(folder):
        (folder / "half").touch()
        raise failure

    with pytest.raises(failure):
        cached("kind", "key", make)
    assert [path for path in (cache / "kind").iterdir() if path.is_dir()] == []


def test_the_build_after_a_kill_starts_afresh_and_clears_the_remains(cache):
    with builder() as killed:
        killed.stdout.readline()
        killed.kill()
    folder = cached("kind", "key", lambda folder: (folder / "whole").touch())
    assert [path.name for path in folder.iterdir()] == ["whole"]
    assert list(cache.rglob("half")) == []


def test_a_cache_that_cannot_be_written_names_the_variable(cache):
    cache.touch()
    with pytest.raises(InputError, match="Cannot write to .* Set PERIAPSE_CACHE"):
        cached("kind", "key", lambda folder: None)
