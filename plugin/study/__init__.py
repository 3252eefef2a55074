"""Studies: cases x methods x beam counts x thresholds. See docs/studies.md."""
