"""From a row as typed to its fields, in Gy, with every check that one row allows."""

import re

from pyradplan_bao.wishlist_specs.errors import FieldError, WishlistError, at, choices, shown
from pyradplan_bao.wishlist_specs.limits import MAX_PRIORITY
from pyradplan_bao.wishlist_specs.quantities import (
    NUMBER,
    Sense,
    is_blank,
    read_dose_gy,
    read_fields,
    read_name,
    read_number,
    read_quantity,
    split_direction,
    tidy,
)

Fields = dict[str, object]

DEFAULT_ALPHA = 0.75  # 1/Gy, as in the paper
PARAMETERS = ("a", "alpha", "dose", "volume_percent", "volume_cc")
ROW_KEYS = ("structure", "type", "rule", "sense", "unit", *PARAMETERS)
CONSTRAINT_KEYS = (*ROW_KEYS, "limit")
OBJECTIVE_KEYS = (*ROW_KEYS, "priority", "goal", "sufficient")
_PARAMETERS_OF = {
    "max": (),
    "min": (),
    "mean": (),
    "geud": ("a",),
    "ltcp": ("dose", "alpha"),
    "dose_at_volume": ("volume_percent", "volume_cc"),
    "volume_at_dose": ("dose",),
}
_TYPE_WORDS = {
    "maximum": "max",
    "minimum": "min",
    "average": "mean",
    "avg": "mean",
    "eud": "geud",
    "doseatvolume": "dose_at_volume",
    "volumeatdose": "volume_at_dose",
}
_DOSE_VOLUME = re.compile(rf"([dv])\(?({NUMBER})(%|cc|cm3|ml|gy|cgy)?\)?")


def read_constraint(data: object, prescription_gy: float | None) -> Fields:
    """The fields of a `Constraint`."""
    row = _read_row(read_fields(data, CONSTRAINT_KEYS), ("limit",), prescription_gy)
    if "limit" not in row:
        raise FieldError("is missing", "limit")
    if row["limit"] == 0 and row["type"] != "volume_at_dose":
        raise FieldError("must be above 0. For 'as low as possible' use an objective", "limit")
    return row


def read_objective(data: object, prescription_gy: float | None) -> Fields:
    """The fields of an `Objective`; the priority only if the row gives one."""
    row = _read_row(read_fields(data, OBJECTIVE_KEYS), ("goal", "sufficient"), prescription_gy)
    if "priority" in row:
        with at("priority"):
            priority = read_number(row["priority"])
            if not (priority.is_integer() and 1 <= priority <= MAX_PRIORITY):
                raise WishlistError(f"must be a whole number from 1 to {MAX_PRIORITY}")
        row["priority"] = int(priority)
    if row["type"] == "volume_at_dose":
        if "goal" not in row:
            raise FieldError("is missing, and a volume objective needs one", "goal")
        if row.get("sufficient", row["goal"]) != row["goal"]:
            problem = "must equal the goal in a V row. For a second level add a second row"
            raise FieldError(problem, "sufficient")
    elif not row.get("goal"):
        if row["type"] == "ltcp" or row["sense"] == ">=":
            raise FieldError("a row that raises dose needs a goal above 0", "goal")
        row.pop("goal", None)
    goal, sufficient = row.get("goal"), row.get("sufficient")
    if isinstance(goal, float) and isinstance(sufficient, float):
        worse = sufficient > goal if row["sense"] == "<=" else sufficient < goal
        if worse:
            problem = f"{sufficient:g} is worse than the goal: it must be {row['sense']} {goal:g}"
            raise FieldError(problem, "sufficient")
    return row


def _read_row(given: Fields, levels: tuple[str, ...], prescription_gy: float | None) -> Fields:
    row = {key: value for key, value in given.items() if key == "structure" or not is_blank(value)}
    if "structure" not in row:
        raise FieldError("is missing", "structure")
    with at("structure"):
        row["structure"] = read_name(row["structure"])
    with at("rule" if "rule" in row else "type"):
        _read_type(row, levels[0])
    _read_parameters(row, prescription_gy)
    row["sense"] = _read_sense(row, levels)
    _read_levels(row, levels, prescription_gy)
    return row


def _set_once(row: Fields, key: str, value: object) -> None:
    if key in row:
        raise WishlistError(f"it sets {key}, which the row also gives by itself")
    row[key] = value


def _read_type(row: Fields, level: str) -> None:
    """Spread "D95% >= 50 Gy" or "gEUD (a=12)" over the fields that they stand for."""
    if "rule" in row:
        _set_once(row, "type", row.pop("rule"))
    typed = row.get("type")
    if not isinstance(typed, str):
        raise WishlistError("is missing" if typed is None else f"{shown(typed)} is not a type")
    text = tidy(typed)
    if rule := re.fullmatch(r"(.+?) ?(<=?|>=?|=<|=>) ?(.*)", text):
        text = rule[1]
        _set_once(row, *((level, rule[2] + rule[3]) if rule[3] else ("sense", rule[2])))
    word = re.sub(r"[ _]", "", text)
    if exponent := re.fullmatch(rf"g?eud\((?:a=)?({NUMBER})\)", word):
        word = "geud"
        _set_once(row, "a", exponent[1])
    if found := _DOSE_VOLUME.fullmatch(word):
        letter, number, unit = found.groups("")
        if letter == "v" and unit in ("", "gy", "cgy", "%"):
            word = "volume_at_dose"
            _set_once(row, "dose", number + unit)
        elif letter == "d" and not unit.endswith("gy"):
            word = "dose_at_volume"
            _set_once(row, "volume_percent" if unit in ("", "%") else "volume_cc", number + unit)
    word = re.sub(r"^d(?=max|min|mean)|\.?(dose)?\.?$", "", word) if "at" not in word else word
    row["type"] = _TYPE_WORDS.get(word, word)
    if row["type"] not in _PARAMETERS_OF:
        known = ("max", "min", "mean", "geud", "ltcp", "D95%", "D0.03cc", "V20Gy")
        raise WishlistError(f"unknown type {shown(typed)}: {choices(word, known)}")


def _read_parameters(row: Fields, prescription_gy: float | None) -> None:
    kind = str(row["type"])
    allowed = _PARAMETERS_OF[kind]
    if kind == "ltcp":
        row.setdefault("alpha", DEFAULT_ALPHA)
    for key in PARAMETERS:
        with at(key):
            if key in row and key not in allowed:
                raise WishlistError(f"does not belong in a {kind} row")
            if key in row:
                row[key] = _read_parameter(key, row[key], prescription_gy)
            elif key in allowed and kind != "dose_at_volume":
                raise WishlistError(f"is missing, and a {kind} row needs it")
    if kind == "dose_at_volume" and ("volume_percent" in row) == ("volume_cc" in row):
        raise FieldError("needs one volume, as in D95% or D0.03cc", "type")


def _read_parameter(key: str, value: object, prescription_gy: float | None) -> float:
    if key == "dose":
        number = read_dose_gy(value, prescription_gy)
        valid, needed = number > 0, "above 0"
    elif key == "a":
        number = read_number(value)
        valid = 1 <= number <= 100 or -100 <= number < 0
        needed = "from 1 to 100 for an organ, or from -100 to below 0 for a target"
    elif key == "alpha":
        number = read_number(value, "/gy")
        valid, needed = 0 < number <= 10, "above 0 and at most 10 per Gy"
    elif key == "volume_percent":
        number = read_number(value, "%")
        valid, needed = 0 < number < 100, "between 0 and 100 (for D0% use max, for D100% min)"
    else:
        number = read_number(value, "cc")
        valid, needed = number > 0, "above 0 (for D0cc use max)"
    if not valid:
        raise WishlistError(f"must be {needed}, not {number:g}")
    return number


def _read_sense(row: Fields, levels: tuple[str, ...]) -> Sense:
    """The row's direction, taken off its levels. Only convex rows pass."""
    kind, a = row["type"], row.get("a")
    sense: Sense | None = None
    if kind in ("max", "ltcp") or (isinstance(a, float) and a > 0):
        sense = "<="
    elif kind in ("min", "geud"):
        sense = ">="
    reason = f"a {kind} row{'' if a is None else f' with a = {a:g}'} can only be {sense}"
    for key in ("sense", *levels):
        if key not in row:
            continue
        with at(key):
            typed, row[key] = split_direction(row[key])
            if key == "sense" and (typed is None or row[key]):
                raise WishlistError("must be <= or >=")
            if sense and typed and typed != sense:
                raise WishlistError(f"{typed} is the wrong direction: {reason}")
        if typed and not sense:
            sense, reason = typed, f"the row's {key} has {typed}"
    if sense is None and kind != "mean":
        problem = "a dose-volume row needs a direction, as in 'D95% >= 50 Gy' or 'V20Gy <= 30%'"
        raise FieldError(problem, levels[0])
    return sense or "<="


def _read_levels(row: Fields, levels: tuple[str, ...], prescription_gy: float | None) -> None:
    kind = row["type"]
    units = {"ltcp": ("",), "volume_at_dose": ("%", "cc")}.get(str(kind), ("Gy",))
    if "unit" in row:
        with at("unit"):
            typed = tidy(read_name(row["unit"])).replace("gy", "Gy")
            if typed not in units:
                raise WishlistError(f"{shown(typed)} is not this row's unit")
        row["unit"] = typed
    for key in (key for key in levels if key in row):
        with at(key):
            if kind == "volume_at_dose":
                row[key] = _read_volume(row, row[key])
            elif kind != "ltcp":
                row[key] = read_dose_gy(row[key], prescription_gy)
            elif (number := read_number(row[key])) < 0:
                raise WishlistError("is negative, and an LTCP cannot be")
            else:
                row[key] = number
    row.setdefault("unit", units[0])


def _read_volume(row: Fields, value: object) -> float:
    number, unit = read_quantity(value)
    unit = unit or str(row.get("unit", ""))
    if unit not in ("%", "cc"):
        raise WishlistError(f"{shown(value)} needs the unit % or cc")
    if row.setdefault("unit", unit) != unit:
        raise WishlistError(f"{shown(value)} is not in {row['unit']}, as the rest of the row is")
    if number < 0 or (unit == "%" and number > 100):
        raise WishlistError(f"{shown(value)} is not a possible volume")
    if (row["sense"], number) == (">=", 0) or (row["sense"], number, unit) == ("<=", 100, "%"):
        raise WishlistError(f"every plan has {row['sense']} {number:g} {unit}")
    return number
