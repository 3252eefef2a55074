"""Wish-lists."""
