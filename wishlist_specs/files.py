"""Loading and saving wish-lists."""

import os
import secrets
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from pyradplan_bao.wishlist_specs.errors import WishlistError
from pyradplan_bao.wishlist_specs.model import Wishlist
from pyradplan_bao.wishlist_specs.source import Source
from pyradplan_bao.wishlist_specs.yaml_format import read_yaml, wishlist_to_yaml

_LISTS = files("pyradplan_bao.wishlist_specs") / "lists"


def shipped_wishlists() -> list[str]:
    """The names of the wish-lists that come with the package."""
    names = (entry.name for entry in _LISTS.iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def load_wishlist(source: str | Path | Mapping[str, Any] | Wishlist) -> Wishlist:
    """Read and check a wish-list."""
    if isinstance(source, Wishlist):
        return source
    if not isinstance(source, str | os.PathLike):
        return Source(source).to_wishlist()
    path = _LISTS / f"{source}.yaml" if str(source) in shipped_wishlists() else Path(source)
    try:
        return read_yaml(path.read_text("utf-8")).to_wishlist(Path(source).stem)
    except (WishlistError, OSError) as error:
        raise WishlistError(f"{source}: {error}") from None


def save_wishlist(wishlist: Wishlist, path: str | Path) -> None:
    """Write a wish-list, replacing the file in one step."""
    partial = Path(path).with_name(f".{secrets.token_hex(8)}.partial")
    partial.write_text(wishlist_to_yaml(wishlist), "utf-8")
    partial.replace(path)
