"""The wish-list fluence map optimization, on arrays."""
