"""The options of a search, checked once for scripts, the command line, the menu and studies."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    InstanceOf,
    ValidationError,
    field_validator,
    model_validator,
)

from pyradplan_bao.adapters.limits import MAX_BEAMS
from pyradplan_bao.errors import OptionError
from pyradplan_bao.fmo.custom import CustomCriterion
from pyradplan_bao.search import Beam, canonical, parse_sector

BlackBox = Callable[..., float]


class Options(BaseModel):
    """See docs/scripts.md for what each option means. Angles are machine angles."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    # What is searched, and how.
    num_beams: int = Field(7, ge=1, le=MAX_BEAMS)
    method: Literal["multistart", "iterative"] = "multistart"
    threshold: float = Field(0.1, ge=0)
    poll: Literal["opportunistic", "complete"] = "opportunistic"
    grid_deg: float = Field(5.0, ge=0.1, le=120)
    evaluate: Literal["screened", "wishlist"] | BlackBox = "screened"
    finalists: int = Field(3, ge=1, le=100)
    time_limit_s: float | None = Field(None, gt=0)
    # Which directions may be used.
    noncoplanar: bool = False
    forbid: tuple[str, ...] = ()
    forbid_zones: Path | None = None
    collision_zones: bool = True
    avoid_entry: tuple[str, ...] = ()
    fixed_beams: tuple[tuple[float, float], ...] = ()
    # The problem and where it runs: searches that agree on these can share a session.
    solver: str = "newton"
    seed: int = Field(0, ge=0)
    criteria: tuple[InstanceOf[CustomCriterion], ...] = ()
    workers: int | None = Field(None, ge=1)
    scheduler: str | None = None
    cache_mb: float = Field(500.0, ge=0, allow_inf_nan=False)
    journal: Path | None = None

    @field_validator("forbid", "avoid_entry", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @field_validator("forbid")
    @classmethod
    def _are_sectors(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        for text in texts:
            parse_sector(text)
        return texts

    @field_validator("fixed_beams", mode="before")
    @classmethod
    def _couch_defaults_to_zero(cls, beams: Any) -> Any:
        beams = beams if hasattr(beams, "__len__") and not isinstance(beams, str) else [beams]
        return [
            tuple(b) if hasattr(b, "__len__") and not isinstance(b, str) else (b, 0) for b in beams
        ]

    @field_validator("threshold", mode="before")
    @classmethod
    def _all_is_infinite(cls, value: Any) -> Any:
        return float("inf") if value == "all" else value

    @model_validator(mode="after")
    def _check_combinations(self) -> "Options":
        if self.noncoplanar and self.method == "iterative":
            raise ValueError("the iterative method is coplanar; use multistart with noncoplanar")
        if self.journal and (self.criteria or callable(self.evaluate)):
            raise ValueError("a journal cannot tell when your own function changes; use none")
        return self

    def described(self) -> dict[str, Any]:
        """Return what decides the answer, as JSON values."""
        machinery = {"workers", "scheduler", "cache_mb", "journal"}
        described = self.model_dump(mode="json", exclude={*machinery, "evaluate", "criteria"})
        return described | {
            "threshold": "all" if self.threshold == float("inf") else self.threshold,
            "forbid_zones": self.forbid_zones and self.forbid_zones.name,
            "evaluate": "custom" if callable(self.evaluate) else self.evaluate,
            "criteria": [f"{row.structure} {row.label}" for row in self.criteria],
        }


def read_options(given: Mapping[str, Any]) -> Options:
    """Raise OptionError, naming the option, for a misspelt name or a bad value."""
    for name in given:
        if name not in Options.model_fields:
            close = difflib.get_close_matches(name, Options.model_fields, 1)
            known = f"Did you mean {close[0]!r}?" if close else ""
            known = known or f"The options are {', '.join(Options.model_fields)}."
            raise OptionError(f"There is no option {name!r}. {known}")
    try:
        return Options(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ").removesuffix(".")
        if not problem["loc"]:
            raise OptionError(f"These options do not go together: {message}.") from None
        name = str(problem["loc"][0])
        raise OptionError(f"The option {name} cannot be {given[name]!r}: {message}.") from None


def read_beams(gantry: Sequence[float], couch: Sequence[float] | None) -> list[Beam]:
    couch = [0.0] * len(gantry) if couch is None else couch
    if len(gantry) == 0 or len(couch) != len(gantry):
        raise OptionError(
            f"There are {len(gantry)} gantry angles and {len(couch)} couch angles. "
            "A plan needs at least one beam, and one of each for every beam."
        )
    beams = [(float(g), float(c)) for g, c in zip(gantry, couch, strict=True)]
    seen = set()
    for beam in beams:
        if not all(map(math.isfinite, beam)):
            raise OptionError(f"Angles must be finite, not gantry {beam[0]}, couch {beam[1]}.")
        if canonical(beam) in seen:
            raise OptionError(f"The beam at gantry {beam[0]:g}, couch {beam[1]:g} is there twice.")
        seen.add(canonical(beam))
    return beams
