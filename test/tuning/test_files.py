import pytest

from erdo_ros import TuningError
from erdo_ros.tuning.files import write_files


def test_where_one_file_cannot_be_written_none_is(tmp_path):
    (tmp_path / "old.yaml").write_text("mine")
    (tmp_path / "page.html").mkdir()
    with pytest.raises(TuningError, match="is a folder"):
        write_files({tmp_path / "old.yaml": "new", tmp_path / "page.html": "page"})
    assert (tmp_path / "old.yaml").read_text() == "mine"
    assert {path.name for path in tmp_path.iterdir()} == {"old.yaml", "page.html"}
