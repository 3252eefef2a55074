import pytest
from phantoms import SMALL_WISHLIST, small_phantom, small_plan

from pyradplan_bao import select_beams


@pytest.fixture(scope="session")
def select():
    """`select_beams` on the small phantom, in this process unless told otherwise."""
    ct, cst = small_phantom()

    def run(num_beams=3, wishlist=SMALL_WISHLIST, pln=None, **options):
        options = {"workers": 1, "finalists": 1} | options
        return select_beams(ct, cst, pln or small_plan(), wishlist, num_beams, **options)

    return run
