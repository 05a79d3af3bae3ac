"""Model specs such as ``garch(1,1)`` or ``lave(gamma=1,lam=3)``."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from estimators.errors import ModelError

Option = float | str

_SPEC = re.compile(r"([a-z][a-z0-9_-]*)(?:\(([^()]*)\))?")
_TOP_LEVEL_COMMA = re.compile(r",(?![^(]*\))")


@dataclass(frozen=True)
class Spec:
    name: str
    orders: tuple[int, ...] = ()
    options: dict[str, Option] = field(default_factory=dict)

    def __str__(self) -> str:
        options = (
            f"{key}={value}" if isinstance(value, str) else f"{key}={value:.15g}"
            for key, value in self.options.items()
        )
        arguments = ",".join([*map(str, self.orders), *options])
        return f"{self.name}({arguments})" if arguments else self.name

    def __hash__(self) -> int:
        return hash((self.name, self.orders, frozenset(self.options.items())))

    def expect(self, orders: int = 0, **defaults: Option) -> dict[str, Option]:
        """Refuse what this model does not take; return its options with defaults filled in."""
        if len(self.orders) > orders:
            allowed = {0: "no orders", 1: "one order"}.get(orders, f"at most {orders} orders")
            raise ModelError(f"{self.name} takes {allowed}, not {len(self.orders)}")
        for key, value in self.options.items():
            if key not in defaults:
                known = ", ".join(defaults) or "none"
                raise ModelError(f"{self.name} has no option {key!r} (its options: {known})")
            if isinstance(value, str) != isinstance(defaults[key], str):
                raise ModelError(f"{self.name}: {value!r} is no valid value for {key}")
        return defaults | self.options


@lru_cache(maxsize=256)  # every symbol builds the same few
def parse_spec(text: str) -> Spec:
    match = _SPEC.fullmatch("".join(text.lower().split()))
    if not match:
        raise ModelError(f"cannot read the model spec {text!r}; write it like garch or garch(1,1)")
    orders: list[int] = []
    options: dict[str, Option] = {}
    for argument in match[2].split(",") if match[2] else ():
        key, equals, value = argument.partition("=")
        if equals:
            options[key] = _number_or_word(value)
        elif argument.isdecimal():
            orders.append(int(argument))
        else:
            raise ModelError(f"in {text!r}, {argument!r} is neither an order nor a name=value")
    return Spec(match[1], tuple(orders), options)


def split_specs(text: str) -> list[str]:
    """Split ``lave,garch(1,1)`` at the commas between specs."""
    return [part.strip() for part in _TOP_LEVEL_COMMA.split(text) if part.strip()]


def _number_or_word(text: str) -> Option:
    try:
        return float(text)
    except ValueError:
        return text
