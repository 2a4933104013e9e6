"""The three files of an analysis. None is put in place until all are whole."""

import csv
import json
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from erdo_ros.analysis.findings import Analysis
from erdo_ros.analysis.report.page import render_page
from erdo_ros.analysis.summary import summarize
from erdo_ros.errors import LogError
from erdo_ros.logs.progress import progress_bar
from erdo_ros.logs.series import Series

ESTIMATE, SUMMARY, REPORT = FILES = ("estimate.csv", "summary.json", "report.html")

# A cell starts at the beginning or, in a spreadsheet that guesses the separator, after one.
_FORMULA_START = re.compile(r"""(^|[,;\t\r\n])(?=[\s"]*[=+\-@])""")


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
    """Write estimate.csv, summary.json and report.html, and return the summary."""
    summary = summarize(analysis)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".erdo-", dir=folder) as name:
        draft = Path(name)
        _write_estimates(analysis.replay.estimates, draft / ESTIMATE, progress)
        (draft / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        page = render_page(analysis, summary)
        (draft / REPORT).write_text(page, encoding="utf-8", errors="replace")
        check_folder(folder, force)
        for file in FILES:
            (draft / file).replace(folder / file)
    return summary


def as_text_cell(name: str) -> str:
    """`name`, with an apostrophe wherever a spreadsheet would see a formula begin."""
    return _FORMULA_START.sub(r"\1'", name)


def _write_estimates(estimates: Series, path: Path, progress: bool) -> None:
    row = ",".join(["%r"] * (1 + len(estimates.names))) + "\n"
    bar = progress_bar("Writing", len(estimates), " samples", progress)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file, bar:
        header = ["time", *map(as_text_cell, estimates.names)]
        csv.writer(file, lineterminator="\n").writerow(header)
        for time, values in estimates.chunks():
            numbers = np.column_stack([time, values]).ravel().tolist()
            file.write(row * len(time) % tuple(numbers))
            bar.update(len(time))
