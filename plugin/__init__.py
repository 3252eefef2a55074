"""Beam angle optimization for pyRadPlan."""
