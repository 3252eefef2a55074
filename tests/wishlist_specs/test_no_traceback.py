"""Damaged input gives a `WishlistError`, or a list that survives saving. Seeded."""

import copy
import io
import json
import random
import zipfile

import pytest

from pyradplan_bao.wishlist_specs import WishlistError, load_wishlist, save_wishlist

ROUNDS = 250
SAMPLE = {
    "name": "sample",
    "description": "Two\nlines",
    "prescription_gy": 50,
    "structures": {
        "PTV": {"match": ["Target", "PTV"], "optional": True},
        "Ring": {"ring": "PTV", "inner_mm": 5, "outer_mm": 20},
    },
    "constraints": [
        {"structure": "PTV", "type": "max", "limit": "107%"},
        {"structure": "Ring", "rule": "D0.03cc <= 45 Gy"},
    ],
    "objectives": [
        {"structure": "PTV", "type": "ltcp", "goal": 1, "sufficient": 0.5, "dose": 50},
        {"structure": "Core", "type": "geud", "a": 12, "priority": 5},
        {"structure": "Lung", "rule": "V20Gy <= 30%"},
    ],
}
PIECES = [
    *"\"',;:\t\n\r{}[]&*!|>%#=-?\\ 09\x00\x1b\x85\xa0\ufeff≥é²",
    *["", "1e999", "1e-320", ".nan", "9" * 5000, "<<: ", "&a ", "*a", "---\n", '"\\U7fffffff"'],
    *[
        "\\ud800",
        "null",
        "Structure",
        "Type",
        "Objectives",
        "union",
        "cGy",
        "D95%",
        "V5 <=",
        "min",
    ],
]
VALUES = [*PIECES, None, True, 0, -1, 0.5, 10**400, float("inf"), [], {}, [[]], {1: 2}, ["PTV"]]


def damaged(rng, text):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(PIECES) + text[start + rng.choice([0, 0, 1, 4, 30]) :]
    return text


def damaged_file(rng, content, suffix):
    if rng.random() < 0.1:
        start = rng.randrange(len(content))
        return content[:start] + rng.randbytes(3) + content[start + rng.choice([3, 10**6]) :]
    if suffix != ".xlsx":
        return damaged(rng, content.decode()).encode(rng.choice(["utf-8", "utf-16"]))
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        victim = rng.choice([name for name in old.namelist() if "sheet" in name or "Str" in name])
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, damaged(rng, text) if name == victim else text)
    return result.getvalue()


def loads(source, copy_path):
    try:
        wishlist = load_wishlist(source)
    except WishlistError:
        return False
    save_wishlist(wishlist, copy_path)
    assert load_wishlist(copy_path) == wishlist
    return True


@pytest.mark.parametrize("suffix", [".yaml", ".json", ".csv", ".xlsx"])
def test_damaged_files(tmp_path, suffix):
    rng, path = random.Random(1), tmp_path / f"list{suffix}"
    save_wishlist(load_wishlist(SAMPLE), path)
    content, outcomes = path.read_bytes(), set()
    for _ in range(ROUNDS // 3 if suffix == ".xlsx" else ROUNDS):
        path.write_bytes(damaged_file(rng, content, suffix))
        outcomes.add(loads(path, tmp_path / rng.choice(["b.yaml", "b.csv", "b.json"])))
    assert outcomes == {True, False}


def containers(value):
    if isinstance(value, dict | list) and value:
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from containers(item)


def test_any_value_in_any_place(tmp_path):
    rng, outcomes = random.Random(2), set()
    keys = ["type", "rule", "sense", "unit", "a", "goal", "limit", "priority", "mm", "format"]
    for _ in range(4 * ROUNDS):
        data = json.loads(json.dumps(SAMPLE))
        holder = rng.choice(list(containers(data)))
        places = [*holder, *holder, *keys] if isinstance(holder, dict) else range(len(holder))
        holder[rng.choice(places)] = copy.deepcopy(rng.choice(VALUES))
        outcomes.add(loads(data, tmp_path / rng.choice(["b.yaml", "b.csv", "b.json"])))
    assert outcomes == {True, False}
