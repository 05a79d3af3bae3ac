"""Groups of options, written once as dataclasses."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def spread_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turns each of a command's dataclass parameters into an option for each of its fields.

    A parameter of the command's own takes the place of a field of the same name.
    """
    own = dict(inspect.signature(command).parameters)
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    fields = {
        name: {
            key: each for key, each in inspect.signature(group).parameters.items() if key not in own
        }
        for name, group in groups.items()
    }

    @wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in fields[name]})
        command(**values)

    spread = [each for name, each in own.items() if name not in groups]
    spread += [each for group in fields.values() for each in group.values()]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in spread]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered
