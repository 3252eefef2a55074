"""The adapters' one error."""


class CaseError(ValueError):
    """A patient, or its pairing with a wish-list or plan, cannot be used as given."""
