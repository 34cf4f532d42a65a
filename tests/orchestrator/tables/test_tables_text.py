import pytest

from periapse.orchestrator.errors import InputError
from periapse.orchestrator.text import read_text


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "cp1252"), ("\ufeff", "utf-32-le")]
    + [(mark, encoding) for mark in ("", "\ufeff") for encoding in ("utf-8", "utf-16-le", "utf-16-be")],
)
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, mark, encoding, ending):
    (tmp_path / "a.txt").write_bytes(f"{mark}20 °C{ending}5 €{ending}".encode(encoding))
    assert read_text(tmp_path / "a.txt", 100) == "20 °C\n5 €\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x" * 101, "limit of 100 bytes"),
        (b"PK\x03\x04rest", "workbook"),
        (b"one line\nand then a zero \0 in it", "a.txt:2: This is not plain text"),
        (b"\x89PNG\r\n\x1a\n\x01\x02", "not plain text"),
        (b"\x81\x8d\xff", "not plain text"),
        (b"\xff\xfea", "not plain text"),
    ],
)
def test_what_is_not_text_or_is_too_long_is_refused(tmp_path, content, message):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a.txt", 100)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    ("text", "padding"),
    [
        ("time,x\n0,1\n", "\x1a"),
        ("time,x\n0,1\n", "\0" * 500),
        ("time,x\n" + "0,1\n" * 100_000 + "1,20 °C", ""),
        ("# coding: latin-1\nunit = 'µm/s²'\n", ""),
        ("", ""),
    ],
    ids=["ctrl-z", "zeros", "last line", "declared", "empty"],
)
def test_neither_padding_nor_the_place_of_a_sign_changes_the_text(tmp_path, encoding, text, padding):
    (tmp_path / "a.txt").write_bytes((text + padding).encode(encoding))
    assert read_text(tmp_path / "a.txt", 10**6) == text


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="a.txt: There is no such file"):
        read_text(tmp_path / "a.txt", 100)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, 100)
