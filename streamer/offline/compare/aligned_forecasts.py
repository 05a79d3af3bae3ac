"""Files through the core, with each return lined up against the forecasts made before it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from estimators.kernels.types import Floats
from estimators.registry import build
from streamer.config.settings import Settings
from streamer.core.records import Chunk, Times
from streamer.core.timeunits import parse_time
from streamer.errors import InputError
from streamer.offline.replay.blocks import EstimateBlock, joined
from streamer.offline.replay.runner import Replay, replay_by_symbol

FEWEST_SCORED = 30
_NEVER_AGAIN = 10**15
_FEWEST_TO_FIT = 50


@dataclass(frozen=True)
class Track:
    """One symbol's bars that have a return.

    Intraday returns and forecasts are as the models see them, without the time-of-day pattern.
    """

    block: EstimateBlock  # every bar, with the estimates made on it
    times: Times
    returns: Floats
    variances: dict[str, Floats]  # by volatility model; NaN while it warms up
    levels: dict[str, Floats]  # by level model
    confidences: tuple[float, ...]

    @property
    def ranges(self) -> Floats:
        """ln(high/low) of the bars that have one."""
        ranges = self.block.detail("range")
        return ranges[ranges > 0]


@dataclass(frozen=True)
class HoldOut:
    """The part kept back from a single fit: a share of the returns, or those from a time on."""

    text: str
    share: float | None = None
    start_ns: int = 0

    @classmethod
    def parse(cls, text: str) -> "HoldOut":
        try:
            if text.endswith("%") and 0 < float(text[:-1]) < 100:
                return cls(text, share=float(text[:-1]) / 100)
            if not text.replace(".", "").isdecimal():
                return cls(text, start_ns=parse_time(text))
        except ValueError:
            pass
        raise InputError(
            f"--holdout takes a share like 20% or a date like 2005-01-01, not {text!r}"
        )

    def returns_before(self, times: Times) -> int:
        if self.share is not None:
            return round(len(times) * (1 - self.share))
        return int(np.count_nonzero(times < self.start_ns))


def rolling_tracks(chunks: Iterable[Chunk], settings: Settings) -> Iterator[Track]:
    # Longer horizons are not scored, and would be worked out on every bar.
    lean = settings.model_copy(update={"horizons": (1,)})
    for block in replay_by_symbol(chunks, lean, details=True).values():
        yield _track(block, settings)


def held_out_track(chunks: list[Chunk], settings: Settings, holdout: HoldOut) -> Track:
    """Fit one symbol's models once, on every return before the hold-out."""
    own = settings.for_symbol(chunks[0].symbol)
    plain = settings.model_copy(update={**dict(own), "symbols": {}})
    # Only the core knows which returns survive its cleaning, so a quiet first pass counts them.
    lean = plain.model_copy(update={"models": ("ewma",), "horizons": (1,)})
    bars = joined(list(Replay(lean, details=True, quiet=True).run(chunks)))
    times = bars.times[np.isfinite(bars.detail("return"))]
    count = holdout.returns_before(times)
    if len(times) - count <= FEWEST_SCORED:
        raise InputError(f"only {len(times) - count} returns come after the hold-out's start")
    if count < _FEWEST_TO_FIT:
        raise InputError(f"{count} returns precede the hold-out, and a fit needs {_FEWEST_TO_FIT}")
    once = {"first_fit": count, "window": count, "refit_every": _NEVER_AGAIN}
    track = next(rolling_tracks(chunks, plain.model_copy(update=once)))
    for forecasts in (*track.variances.values(), *track.levels.values()):
        forecasts[:count] = np.nan
    return track


def _track(block: EstimateBlock, settings: Settings) -> Track:
    own = settings.for_symbol(block.symbol)
    bars = np.flatnonzero(np.isfinite(block.detail("return"))[1:]) + 1
    factor, periods = (
        block.detail(name)[bars - 1] for name in ("seasonal_factor", "periods_per_year")
    )
    variances, levels = {}, {}
    for spec in own.models:
        published = block.model(spec)[bars - 1]
        if build(spec).forecasts_return:
            levels[spec] = published / np.sqrt(factor)
        else:
            variances[spec] = published**2 / (factor * periods)
    returns = block.detail("return")[bars]
    return Track(block, block.times[bars], returns, variances, levels, own.confidence)
