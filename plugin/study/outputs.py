"""A study's tables and page, made from its stored runs alone."""

import os
from pathlib import Path

from pyradplan_bao.study import store
from pyradplan_bao.study.comparison import read_finished
from pyradplan_bao.study.page import render_study
from pyradplan_bao.study.tables import rows_csv, study_csv


def write_outputs(out: str | os.PathLike[str]) -> Path:
    """Write study.csv, rows.csv and study.html, and return the last. The study may be running."""
    out = Path(out).expanduser()
    index = store.read_index(out)
    finished = read_finished(out, index)
    store.write_text(out / store.STUDY_CSV, study_csv(index.entries, finished))
    store.write_text(out / store.ROWS_CSV, rows_csv(finished))
    store.write_text(out / store.PAGE, render_study(out, index, finished))
    return out / store.PAGE
