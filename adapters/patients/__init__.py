"""Phantoms and CT in."""
