import pytest

from erdo_ros.config.files import read_parameters
from erdo_ros.text import NotTextError, read_text

TEXT = "joints: [épaule]  # 90°\nlimit: [5]\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "file").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "file") == TEXT


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "file").write_bytes(TEXT.encode() + b"# \xff")
    assert read_text(tmp_path / "file").startswith(TEXT)


def test_binary_data_is_refused(tmp_path):
    (tmp_path / "file").write_bytes(bytes(range(256)) * 9 + b"\0\0\1")
    with pytest.raises(NotTextError, match="not a text file"):
        read_text(tmp_path / "file")


def test_a_parameter_file_pasted_with_no_break_spaces_is_read(tmp_path):
    text = "/**:\n  ros__parameters:\n    command:\n      limit: [5, 6]\n"
    (tmp_path / "file").write_text(text.replace(" ", "\u00a0"), encoding="utf-8")
    assert read_parameters(tmp_path / "file") == {"command.limit": ["5", "6"]}
