"""Rows as people type them."""

import pytest

from pyradplan_bao.wishlist_specs import WishlistError, load_wishlist

COVER = {"structure": "PTV", "type": "min", "goal": 50}


def constraint(**row):
    data = {"constraints": [{"structure": "X", **row}], "objectives": [COVER]}
    return load_wishlist(data | {"prescription_gy": 70}).constraints[0]


def objective(**row):
    return load_wishlist({"objectives": [COVER, {"structure": "X", **row}]}).objectives[1]


@pytest.mark.parametrize(
    ("typed", "gy"),
    [
        (54, 54),
        ("54 Gy", 54),
        ("54gy", 54),
        ("5400 cGy", 54),
        ("54,0", 54),
        ("54,125 Gy", 54.125),
        ("54\u00a0Gy", 54),
        ("≤ 54 Gy", 54),
        ("107%", 74.9),
        ("85 % of prescribed dose", 59.5),
        ("110% of 50 Gy", 55),
        ("74.9 Gy (=107% of prescribed dose)", 74.9),
    ],
)
def test_doses(typed, gy):
    assert constraint(type="max", limit=typed).limit == gy


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"type": "max.", "limit": 5}, ("max", "max", "<=", 5, "Gy", False)),
        ({"Type": "Max", "LIMIT": 5}, ("max", "max", "<=", 5, "Gy", False)),
        ({"rule": "Dmax < 5"}, ("max", "max", "<=", 5, "Gy", False)),
        ({"type": "Minimum dose", "limit": 5}, ("min", "min", ">=", 5, "Gy", True)),
        ({"type": "mean", "limit": 5}, ("mean", "mean", "<=", 5, "Gy", False)),
        ({"rule": "mean >= 5"}, ("mean", "mean", ">=", 5, "Gy", True)),
        ({"type": "gEUD", "a": 12, "limit": 5}, ("geud", "gEUD (a=12)", "<=", 5, "Gy", False)),
        ({"rule": "gEUD (a=-8) >= 5"}, ("geud", "gEUD (a=-8)", ">=", 5, "Gy", True)),
        ({"type": "LTCP", "dose": 50, "limit": 1}, ("ltcp", "LTCP", "<=", 1, "", True)),
        ({"type": "D95%", "limit": ">= 50 Gy"}, ("dose_at_volume", "D95%", ">=", 50, "Gy", True)),
        ({"rule": "D95 ≥ 100%"}, ("dose_at_volume", "D95%", ">=", 70, "Gy", True)),
        ({"rule": "D0,03 cm³<45Gy"}, ("dose_at_volume", "D0.03cc", "<=", 45, "Gy", False)),
        ({"rule": "V20Gy <= 30%"}, ("volume_at_dose", "V20Gy", "<=", 30, "%", False)),
        ({"rule": "V2000cGy < 300 cc"}, ("volume_at_dose", "V20Gy", "<=", 300, "cc", False)),
        ({"rule": "V95% > 98 %"}, ("volume_at_dose", "V66.5Gy", ">=", 98, "%", True)),
    ],
)
def test_criteria(row, expected):
    read = constraint(**row)
    assert (read.type, read.label, read.sense, read.limit, read.unit, read.raises_dose) == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"type": "max", "limit": float("nan")}, "limit: nan is not a finite"),
        ({"type": "max", "limit": True}, "limit: True is not"),
        ({"type": "max", "limit": -1}, "limit: .*negative"),
        ({"type": "max", "limit": 0}, "limit: must be above 0"),
        ({"type": "max", "limit": 5400}, "limit: .*probably cGy"),
        ({"type": "max", "limit": "5,400"}, "limit: .*ambiguous"),
        ({"type": "max", "limit": "5.400 cGy"}, "limit: .*ambiguous"),
        ({"type": "max", "limit": "5 mm"}, "limit: .*not a dose"),
        ({"type": "max", "limit": 54, "unit": "cGy"}, "unit: "),
        ({"type": "max"}, "limit: is missing"),
        ({"type": "max", "limt": 5}, "unknown key 'limt': did you mean 'limit'"),
        ({"type": "maks", "limit": 5}, "type: unknown type"),
        ({"type": "max", "limit": 5, "a": 2}, "a: does not belong"),
        ({"type": "geud", "limit": 5}, "a: is missing"),
        ({"type": "geud", "limit": 5, "a": 0.5}, "a: must be"),
        ({"type": "geud", "limit": 5, "a": 0}, "a: must be"),
        ({"type": "ltcp", "limit": 1}, "dose: is missing"),
        ({"rule": "max >= 5"}, "wrong direction"),
        ({"rule": "min <= 5"}, "wrong direction"),
        ({"rule": "geud >= 5", "a": 2}, "wrong direction"),
        ({"rule": "geud <= 5", "a": -2}, "wrong direction"),
        ({"rule": "max <= 5", "limit": 6}, "rule: it sets limit"),
        ({"type": "D95%", "limit": 50}, "needs a direction"),
        ({"rule": "D100% >= 50"}, "for D100% min"),
        ({"rule": "V20Gy <= 0.3"}, "needs the unit % or cc"),
        ({"rule": "V20Gy <= 130%"}, "not a possible volume"),
        ({"rule": "V20Gy >= 0%"}, "every plan"),
    ],
)
def test_bad_constraints(row, message):
    with pytest.raises(WishlistError, match=f"^constraint 1.*{message}"):
        constraint(**row)


@pytest.mark.parametrize("goal", [0, "0 Gy", None, "none", "—"])
def test_no_goal_means_as_low_as_possible(goal):
    assert objective(type="mean", goal=goal).goal is None


def test_zero_volume_is_a_real_goal():
    assert objective(rule="V20Gy <= 0%").goal == 0


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"type": "mean", "goal": 20, "sufficient": 25}, "sufficient: 25 is worse"),
        ({"type": "min", "goal": 20, "sufficient": 15}, "sufficient: 15 is worse"),
        ({"type": "min"}, "goal: a row that raises dose"),
        ({"type": "ltcp", "dose": 50, "goal": 0}, "goal: a row that raises dose"),
        ({"rule": "V20Gy <="}, "goal: is missing"),
        ({"rule": "V20Gy <= 30%", "sufficient": "20%"}, "second row"),
        ({"type": "mean", "goal": "50%"}, "goal: .*prescription_gy"),
        ({"type": "mean", "priority": 1.5}, "priority: must be a whole"),
    ],
)
def test_bad_objectives(row, message):
    with pytest.raises(WishlistError, match=f"^objective 2.*{message}"):
        objective(**row)
