"""Estimates and events as the JSON that goes onto the bus and out of the API."""

from typing import Any

from msgspec.json import Encoder

from streamer.core.estimates import AlertChange, DailyForecast, Estimate, RegimeChange, Shock, Tail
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
        "day_move": estimate.day_move,
        "shock": int(estimate.shock),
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


def shock_fields(symbol: str, shock: Shock, daily: bool) -> dict[str, Any]:
    return {
        "event": "shock",
        "symbol": symbol,
        "time": format_time(shock.time_ns, daily),
        "date": format_time(shock.day_ns, daily=True),
        "direction": "up" if shock.move > 0 else "down",
        "day_move": shock.move,
        "price": shock.price,
        "multiple": abs(shock.move) / shock.normal_deviation,
    }


def change_ratio(change: RegimeChange) -> float:
    return change.after / change.before if change.before > 0 else float("nan")


def estimate_payload(estimate: Estimate) -> bytes:
    return strict_json(estimate_fields(estimate))


def event_fields(event: Event) -> dict[str, Any]:
    symbol, change = event.symbol, event.change
    daily = is_daily(change.time_ns, event.interval_ns)
    if isinstance(change, AlertChange):
        fields = alert_fields(symbol, change, daily)
    elif isinstance(change, Shock):
        fields = shock_fields(symbol, change, daily)
    else:
        fields = regime_fields(symbol, change, daily)
    return fields | {"id": event.id}


def event_payload(event: Event) -> bytes:
    return strict_json(event_fields(event))
