"""What the quality benchmarks share: their command line, and the search that `run` makes."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyradplan_bao.adapters.host import quiet_host
from pyradplan_bao.pipeline.directions import direction_rules
from pyradplan_bao.pipeline.options import Options
from pyradplan_bao.pipeline.prepare import from_files
from pyradplan_bao.pipeline.selection import search
from pyradplan_bao.pipeline.session import Session
from pyradplan_bao.pipeline.watch import Watch
from pyradplan_bao.search import SearchResult, equispaced

NUM_BEAMS = 7


def read_cases(parser: argparse.ArgumentParser) -> argparse.Namespace:
    parser.add_argument("cases", nargs="+", metavar="CASE")
    parser.add_argument("--journal", type=Path, help="a folder of finished work to use and add to")
    parser.add_argument("--workers", type=int)
    return parser.parse_args()


@contextmanager
def default_search(
    case: str, journal: Path | None, workers: int | None
) -> Iterator[tuple[Session, SearchResult]]:
    options = Options(num_beams=NUM_BEAMS, journal=journal, workers=workers)
    with quiet_host(), Session(*from_files(case), options) as session:
        rules = direction_rules(session.case, session.source, session.patient.position, options)
        yield session, search(session, options, rules, Watch(), [equispaced(NUM_BEAMS)])
