"""What is wrong with a wish-list, and where."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

# Where a value sits in the document, such as ("objectives", 2, "goal").
Location = tuple[str | int, ...]


class WishlistError(ValueError):
    """A wish-list cannot be read, written or used as given."""


class FieldError(WishlistError):
    """A fault in one value. Each enclosing level adds its part of the location."""

    def __init__(self, problem: str, *location: str | int) -> None:
        super().__init__(problem)
        self.location: Location = location


@contextmanager
def at(*location: str | int) -> Iterator[None]:
    """Attribute the errors of a block to a place in the document."""
    try:
        yield
    except WishlistError as error:
        inner = error.location if isinstance(error, FieldError) else ()
        raise FieldError(str(error), *location, *inner) from None


def shown(value: object) -> str:
    """A user's value, short and quoted, for a message."""
    if not isinstance(value, str | int | float | None):
        return f"a {type(value).__name__}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def choices(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    options = list(known)
    close = get_close_matches(word[:60].lower(), options, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(options)}"
