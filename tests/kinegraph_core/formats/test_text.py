import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_names_the_encoding_and_line_ends_are_unified(tmp_path, encoding):
    (tmp_path / "a").write_bytes("\ufeffé\r\nb\rc\n".encode(encoding))
    assert read_text(tmp_path / "a", "note") == "é\nb\nc\n"


@pytest.mark.parametrize("data", [b"\x80\x04\x95K\x01.", b"\xef\xbb\xbf\xe9", "ab".encode("utf-16-le"), b"\x89PNG\0"])
def test_what_is_no_text_is_refused(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(KinegraphError, match="save it as UTF-8"):
        read_text(tmp_path / "a", "note")


@pytest.mark.parametrize("name", ["missing", "."])
def test_what_cannot_be_read_is_named(tmp_path, name):
    with pytest.raises(KinegraphError, match="Cannot read the note"):
        read_text(tmp_path / name, "note")


def test_what_is_not_utf_8_is_windows_1252(tmp_path):
    (tmp_path / "a").write_bytes("März €\r\n".encode("cp1252") + b"\x81\x1a")
    assert read_text(tmp_path / "a", "note") == "März €\n\x81"
