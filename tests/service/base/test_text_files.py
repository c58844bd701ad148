"""Decoding the text files that people write."""

import gzip

import pytest

from cube_service.base.errors import SetupError
from cube_service.base.text_files import EncodingError, decode_text, did_you_mean, read_text, split_separator_line


def test_a_code_page_is_read_only_when_it_is_named():
    data = "a\rcafé\r".encode("cp1252")
    assert decode_text(data, "f", "cp1252") == "a\ncafé\n"
    with pytest.raises(EncodingError, match="f line 2: this is not UTF-8 text"):
        decode_text(data, "f")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_byte_order_mark_outranks_the_named_encoding(encoding):
    assert decode_text("café".encode(encoding), "f", "cp1252") == "café"


@pytest.mark.parametrize("encoding", ["klingon", "zip", "a\0", "undefined"])
def test_an_unknown_encoding_is_refused(encoding):
    with pytest.raises(SetupError, match="is not an encoding"):
        decode_text(b"a", "f", encoding)


def test_what_is_no_text_file_is_named(tmp_path):
    (tmp_path / "f").write_bytes(gzip.compress(b"a"))
    for path, message in (tmp_path, "is a folder"), (tmp_path / "a\0", "NUL"), (tmp_path / "f", "gzip archive"):
        with pytest.raises(SetupError, match=message):
            read_text(path)


@pytest.mark.parametrize(("line", "separator"), [("sep=;", ";"), ('"SEP=,"', ","), ("sep=\t", "\t"), ("sep=|,,", "|")])
def test_excels_separator_line(line, separator):
    assert split_separator_line(line + "\na") == (separator, "\na")
    assert split_separator_line("a\n" + line) == (None, "a\n" + line)


def test_only_a_close_spelling_is_suggested():
    assert [did_you_mean(word, ["listen", "ttl"]) for word in ("LISTN", "colour")] == ["; did you mean listen?", ""]
