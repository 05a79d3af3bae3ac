"""What the estimators raise."""


class ModelError(ValueError):
    """A spec, an option or a sample that no model can work with. The message names the cause.

    >>> from estimators import ModelError, online
    >>> try:
    ...     online("ewma(lam=2)")
    ... except ModelError as error:
    ...     print(error)
    ewma needs 0 < lam < 1, not 2
    """
