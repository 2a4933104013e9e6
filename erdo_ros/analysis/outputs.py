"""The three files of an analysis. None is put in place until all are whole."""

import json
import tempfile
from pathlib import Path
from typing import Any

from erdo_ros.analysis.findings import Analysis
from erdo_ros.analysis.report.page import render_page
from erdo_ros.analysis.summary import summarize
from erdo_ros.errors import LogError

ESTIMATE, SUMMARY, REPORT = FILES = ("estimate.csv", "summary.json", "report.html")


def check_folder(folder: Path, force: bool = False) -> None:
    """Refuse a folder that cannot take the files, or that holds earlier ones."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise LogError(f"{nearest} is a file, but --out needs a folder")
    earlier = [name for name in FILES if (folder / name).exists()]
    if earlier and not force:
        raise LogError(
            f"{folder} already holds {', '.join(earlier)}: "
            "choose another folder, or overwrite with --force"
        )


def write_outputs(
    analysis: Analysis, folder: Path, force: bool = False, progress: bool = False
) -> dict[str, Any]:
    """Write estimate.csv, summary.json and report.html, and return the summary.

    It is over too soon for `progress` to show a bar.
    """
    summary = summarize(analysis)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".erdo-", dir=folder) as name:
        draft = Path(name)
        analysis.replay.estimates.write(draft / ESTIMATE)
        (draft / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        page = render_page(analysis, summary)
        (draft / REPORT).write_text(page, encoding="utf-8", errors="replace")
        check_folder(folder, force)
        for file in FILES:
            (draft / file).replace(folder / file)
    return summary
