"""A file or a folder is whole or absent."""

from pathlib import Path

import pytest

from periapse.orchestrator.files import atomic_file, atomic_folder, remove_drafts, write_atomically


def test_a_reader_sees_the_old_file_until_the_new_one_is_whole(tmp_path: Path) -> None:
    path = tmp_path / "record.json"
    write_atomically(path, "old µ")
    with atomic_file(path, durable=True) as draft:
        draft.write_text("new")
        assert path.read_bytes() == b"old \xc2\xb5"
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path: Path) -> None:
    path = tmp_path / "record.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_two_writers_of_a_file_with_the_longest_name_do_not_disturb_each_other(tmp_path: Path) -> None:
    path = tmp_path / ("x" * 255)
    with atomic_file(path) as slow:
        slow.write_text("slow")
        write_atomically(path, "quick")
        assert path.read_text() == "quick"
    assert path.read_text() == "slow"


def test_a_folder_appears_only_once_it_is_filled(tmp_path: Path) -> None:
    folder = tmp_path / "product"
    with pytest.raises(ValueError, match="refused"), atomic_folder(folder) as draft:
        (draft / "half").touch()
        raise ValueError("refused")
    assert not list(tmp_path.iterdir())
    with atomic_folder(folder) as draft:
        (draft / "whole").touch()
        assert not folder.exists()
    assert sorted(tmp_path.rglob("*")) == [folder, folder / "whole"]


def test_only_the_drafts_of_the_given_path_are_removed(tmp_path: Path) -> None:
    kept = {".a[1].notes.partial", ".b.0123abcd.partial", "a[1]"}
    for name in (*kept, ".a[1].0123abcd.partial"):
        (tmp_path / name).touch()
    (tmp_path / ".a[1].ffffffff.partial" / "inner").mkdir(parents=True)
    remove_drafts(tmp_path / "a[1]")
    assert {path.name for path in tmp_path.iterdir()} == kept
