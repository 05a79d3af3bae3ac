"""What the estimators raise."""


class ModelError(ValueError):
    """A spec, an option or a sample that no model can work with. The message names the cause."""
