"""Searches over beam angles."""
