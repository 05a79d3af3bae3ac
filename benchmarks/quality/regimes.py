"""The regime signal's delay and false alarms, through the core."""

from collections.abc import Callable

import numpy as np

from benchmarks.harness import print_table
from estimators.kernels.types import Floats
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.estimates import RegimeChange
from streamer.core.records import Chunk, Times, blank_bars
from streamer.core.timeunits import DAY
from tests.support.simulated.sessions import exchange

RUNS, BEFORE, AFTER = 1000, 300, 150
STEADY_RUNS, STEADY_BARS = 100, 5000
RATIOS = {"× 3": 3, "× 2": 2, "÷ 2": 1 / 2, "÷ 3": 1 / 3}
Noise = Callable[[np.random.Generator, int], Floats]
NOISES: dict[str, Noise] = {
    "normal": lambda generator, size: generator.standard_normal(size),
    "t(5)": lambda generator, size: generator.standard_t(5, size),
    "t(3)": lambda generator, size: generator.standard_t(3, size),
}


def changes(returns: Floats, times: Times | None = None) -> list[RegimeChange]:
    """Unless ``times`` are given, bar n is on day n."""
    bars = blank_bars(len(returns))
    bars["time"] = np.arange(len(bars)) * DAY if times is None else times
    bars["close"] = np.exp(returns.cumsum())
    events = Engine(Settings(models=("ewma",))).take(Chunk("simulated", bars)).events
    return [event.change for event in events if isinstance(event.change, RegimeChange)]


def step(noise: Noise, ratio: float, generator: np.random.Generator) -> list[str]:
    delays, errors, repeats = [], [], 0
    for _ in range(RUNS):
        returns = 0.003 * noise(generator, BEFORE + AFTER) * np.repeat([1, ratio], [BEFORE, AFTER])
        found = [change for change in changes(returns) if change.time_ns >= BEFORE * DAY]
        right = [change for change in found if (change.after > change.before) == (ratio > 1)]
        # The first bar of the new regime counts as 1.
        delays.append(right[0].time_ns // DAY - BEFORE + 1 if right else np.inf)
        errors += [abs(change.start_ns // DAY - BEFORE) for change in right[:1]]
        repeats += len(found) > 1
    median, ninetieth = np.quantile(delays, [0.5, 0.9], method="higher")
    shares = np.mean(np.isinf(delays)), repeats / RUNS
    return [
        f"{median:g}",
        f"{ninetieth:g}",
        f"{np.median(errors):g}",
        *map("{:.1%}".format, shares),
    ]


def false_alarms(noise: Noise, generator: np.random.Generator) -> list[str]:
    """On daily bars, and on five-minute sessions with a U-shaped day and overnight gaps."""
    market = exchange(STEADY_BARS // 78)
    daily = sessions = 0
    for _ in range(STEADY_RUNS):
        daily += len(changes(0.003 * noise(generator, STEADY_BARS)))
        returns = np.sqrt(market.variances) * noise(generator, len(market.times))
        sessions += len(changes(returns, market.times))
    rates = np.array([daily / STEADY_BARS, sessions / len(market.times)]) * 1000 / STEADY_RUNS
    return [f"{rate:.2f}" for rate in rates]


def main() -> None:
    generator = np.random.default_rng(2024)
    print("Delay in bars. Target: a median of at most 10 for a tripling.\n")
    print_table(
        ["change", "noise", "median", "90%", "start's error", "missed", "a second event"],
        (
            [change, name, *step(noise, ratio, generator)]
            for change, ratio in RATIOS.items()
            for name, noise in NOISES.items()
        ),
    )
    print("False alarms per 1,000 bars. Target: under 1.\n")
    print_table(
        ["noise", "daily bars", "five-minute sessions"],
        ([name, *false_alarms(noise, generator)] for name, noise in NOISES.items()),
    )


if __name__ == "__main__":
    main()
