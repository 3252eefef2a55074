"""Dose-influence blocks, one per beam."""
