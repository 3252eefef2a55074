"""Studies: cases x methods x beam counts x thresholds."""
