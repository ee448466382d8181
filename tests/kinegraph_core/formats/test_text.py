import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_names_the_encoding_and_line_ends_are_unified(tmp_path, encoding):
    (tmp_path / "a").write_bytes("\ufeffé\r\nb\rc\n".encode(encoding))
    assert read_text(tmp_path / "a", "note") == "é\nb\nc\n"


@pytest.mark.parametrize("data", ["é".encode("cp1252"), "ab".encode("utf-16-le"), b"\x89PNG\0"])
def test_an_undeclared_encoding_is_not_guessed(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(KinegraphError, match="save it as UTF-8"):
        read_text(tmp_path / "a", "note")


@pytest.mark.parametrize("name", ["missing", "."])
def test_what_cannot_be_read_is_named(tmp_path, name):
    with pytest.raises(KinegraphError, match="Cannot read the note"):
        read_text(tmp_path / name, "note")
