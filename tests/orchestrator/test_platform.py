"""What depends on the operating system."""

from pathlib import Path

import fmpy
import pytest

from periapse.orchestrator import platform


def test_the_names_of_binaries_are_those_that_fmpy_uses() -> None:
    assert fmpy.platform_tuple == platform.FMI3_PLATFORM
    assert fmpy.sharedLibraryExtension == platform.SHARED_SUFFIX


def test_a_file_is_locked_until_it_is_closed(tmp_path: Path) -> None:
    path = tmp_path / "journal"
    assert not platform.is_locked(path)
    with path.open("wb") as file:
        platform.lock_file(file)
        assert platform.is_locked(path)
    assert not platform.is_locked(path)


def test_a_folder_has_one_holder_at_a_time(tmp_path: Path) -> None:
    for _ in range(2):
        with platform.locked_folder(tmp_path), pytest.raises(BlockingIOError), platform.locked_folder(tmp_path):
            pass
