"""What spans rows: priorities, targets and structures."""

import pytest

from pyradplan_bao.wishlist_specs import WishlistError, load_wishlist

COVER = {"structure": "PTV", "type": "min", "goal": 50}


def with_priorities(*priorities):
    rows = [COVER | {"structure": f"S{i}", "priority": p} for i, p in enumerate(priorities)]
    return load_wishlist({"objectives": rows})


def order(wishlist):
    return [(row.structure, row.priority) for row in wishlist.objectives]


def test_priorities():
    assert order(with_priorities(None, None)) == [("S0", 1), ("S1", 2)]
    assert order(with_priorities(10, None, 2)) == [("S2", 2), ("S0", 10), ("S1", 11)]
    assert order(with_priorities(1, 1)) == [("S0", 1), ("S1", 1)]
    with pytest.raises(WishlistError, match="objective 1, priority"):
        with_priorities(None, 1)


def test_without_keeps_priorities_and_needs_a_target():
    wishlist = with_priorities(None, None, None)
    assert order(wishlist.without(["S1"])) == [("S0", 1), ("S2", 3)]
    with pytest.raises(WishlistError, match=r"without S0, S1, S2, .*no target"):
        wishlist.without(wishlist.targets)


def test_targets_and_used_structures():
    cord = {"structure": "Cord", "type": "max", "limit": 45}
    wishlist = load_wishlist({"constraints": [cord], "objectives": [COVER, COVER]})
    assert (wishlist.targets, wishlist.used_structures) == (("PTV",), ("Cord", "PTV"))
    with pytest.raises(WishlistError, match="no target"):
        load_wishlist({"constraints": [cord]})


def test_rows_and_operands_take_the_lists_own_spelling():
    structures = {"Ptv": {"match": "Target"}, "Ring": {"ring": "p t v", "outer_mm": "5 mm"}}
    wishlist = load_wishlist({"structures": structures, "objectives": [COVER]})
    assert wishlist.targets == wishlist.structures["Ring"].operands == ("Ptv",)


def test_a_contour_is_not_confused_with_what_is_derived_from_it():
    structures = {"ptv": {"margin": "PTV", "mm": -3}}
    assert load_wishlist({"structures": structures, "objectives": [COVER]}).targets == ("PTV",)


@pytest.mark.parametrize(
    ("structures", "message"),
    [
        ({"A": {"union": ["B"]}, "B": {"margin": "A", "mm": 1}}, "built from itself"),
        ({"A": {"difference": ["A", "B"]}}, "A -> A"),
        ({"A": {"union": ["B"], "match": ["C"]}}, "both match and union"),
        ({"A": {"difference": ["B"]}}, "difference: needs a list of 2"),
        ({"A": {"margin": "B"}}, "mm: is missing"),
        ({"A": {"margin": "B", "mm": "1 cm"}}, "mm: .*in mm"),
        ({"A": {"mm": 3}}, "mm: does not belong"),
        ({"A": {"ring": "B", "inner_mm": 5, "outer_mm": 5}}, "outer_mm: must be more"),
        ({"A": {"skin_ring": "B", "mm": -1}}, "mm: must be from 0"),
        ({"A": {"optional": "perhaps"}}, "optional: "),
    ],
)
def test_bad_structures(structures, message):
    with pytest.raises(WishlistError, match=f"^structure '[AB]'.*{message}"):
        load_wishlist({"structures": structures, "objectives": [COVER]})


def test_a_later_format_is_named_before_its_new_keys():
    with pytest.raises(WishlistError, match="only format 1"):
        load_wishlist({"novelty": 1, "format": 2})
