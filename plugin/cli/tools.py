"""`study` and `gui`."""

from pathlib import Path
from typing import Annotated

import typer

from pyradplan_bao.cli import arguments as shared


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY.yaml")],
    out: shared.Out = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    overwrite: shared.Overwrite = False,
) -> None:
    """Run cases x methods x beam counts x thresholds. The same command continues it."""
    raise NotImplementedError


def gui(
    case: Annotated[str | None, typer.Argument(metavar="[CASE]", help=shared.CASE_HELP)] = None,
    rtstruct: shared.Rtstruct = None,
) -> None:
    """Open pyRadPlan's main window, with a Plugins menu."""
    from pyradplan_bao.gui.launch import launch

    raise typer.Exit(launch(case, rtstruct=rtstruct))
