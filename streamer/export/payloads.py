"""Estimates and events as the JSON that goes onto the bus and out of the API."""

from typing import Any

from msgspec.json import Encoder

from streamer.core.estimates import AlertChange, DailyForecast, Estimate, RegimeChange, Tail
from streamer.core.results import Event
from streamer.core.timeunits import SECOND, format_time, is_daily

_ENCODER = Encoder(enc_hook=float)  # for numpy's numbers


def strict_json(value: object) -> bytes:
    """Numbers keep every digit; one that is not known becomes null, since JSON has no NaN."""
    return _ENCODER.encode(value)


def estimate_fields(estimate: Estimate) -> dict[str, Any]:
    return {
        "symbol": estimate.symbol,
        "time": format_time(estimate.time_ns, is_daily(estimate.time_ns, estimate.interval_ns)),
        "interval_seconds": estimate.interval_ns / SECOND or None,
        "close": estimate.close,
        "headline": estimate.headline,
        "volatility": estimate.volatility,
        "level": estimate.level,
        "normal_level": estimate.normal_level,
        "forecasts": estimate.forecasts,
        "return_sigmas": estimate.return_sigmas,
        "risk": _risk(estimate.tails),
        "return_forecast": estimate.return_forecast,
        "daily": _daily(estimate.daily) if estimate.daily else None,
        "alert_level": estimate.alert_level,
        "revised": estimate.revised,
    }


def _daily(daily: DailyForecast) -> dict[str, Any]:
    return {
        "date": format_time(daily.date_ns, daily=True),
        "volatility": daily.volatility,
        "forecasts": daily.forecasts,
        "risk": _risk(daily.tails),
    }


def _risk(tails: dict[float, Tail]) -> dict[float, dict[str, float]]:
    return {
        confidence: {
            "value_at_risk": tail.value_at_risk,
            "expected_shortfall": tail.expected_shortfall,
        }
        for confidence, tail in tails.items()
    }


def alert_fields(symbol: str, change: AlertChange, daily: bool) -> dict[str, Any]:
    return {
        "event": "alert_level",
        "symbol": symbol,
        "time": format_time(change.time_ns, daily),
        "alert_level": change.after,
        "previous": change.before,
        "level": change.level,
        "normal_level": change.normal_level,
    }


def regime_fields(symbol: str, change: RegimeChange, daily: bool) -> dict[str, Any]:
    return {
        "event": "regime_change",
        "symbol": symbol,
        "time": format_time(change.time_ns, daily),
        "start": format_time(change.start_ns, daily),
        "direction": change.direction,
        "before": change.before,
        "after": change.after,
        "ratio": change_ratio(change),
    }


def change_ratio(change: RegimeChange) -> float:
    return change.after / change.before if change.before > 0 else float("nan")


def estimate_payload(estimate: Estimate) -> bytes:
    return strict_json(estimate_fields(estimate))


def event_payload(event: Event) -> bytes:
    symbol, interval_ns, change = event
    daily = is_daily(change.time_ns, interval_ns)
    if isinstance(change, AlertChange):
        return strict_json(alert_fields(symbol, change, daily))
    return strict_json(regime_fields(symbol, change, daily))
