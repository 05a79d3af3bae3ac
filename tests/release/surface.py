"""The public surface as plain data, so that a release's can be stored and compared with today's.

Each part maps names to what must stay true of them. A later release may add names.
"""

import inspect
import json
import time
import typing
from collections.abc import Mapping
from dataclasses import is_dataclass

import numpy as np
import pandas as pd
import typer
import yaml
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

import estimators
import streamer
from estimators.registry import MODELS
from streamer.cli.main import build_app
from streamer.config.settings import Settings
from tests.support.exporting import DEPLOY
from tests.support.programs import mosquitto
from tests.support.programs.nats import EmbeddedMonitor
from tests.support.programs.processes import volmon, wait_for
from tests.support.simulated.markets import daily_bars

_SHOWN = "lave,garch,kalman,blend,arima-lave"
_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "text"}


def fields(value, path=""):
    """The type at each path of a JSON value. A list is described by its first item."""
    if isinstance(value, dict):
        parts = (fields(item, f"{path}/{key}") for key, item in value.items())
        return {path: "object"} | {key: kind for part in parts for key, kind in part.items()}
    if isinstance(value, list):
        return {path: "list"} | (fields(value[0], f"{path}/0") if value else {})
    return {path: _JSON_TYPES.get(type(value))}


def commands(_folder):
    def walk(name, command):
        for sub_name, sub in getattr(command, "commands", {}).items():
            yield from walk(f"{name} {sub_name}", sub)
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for position, argument in enumerate(arguments):
            yield f"{name} <{position}>", {"many": argument.nargs == -1}
        for option in command.params:
            if option not in arguments:
                kind = {"switch": option.is_flag, "repeatable": option.multiple}
                for flag in option.opts + option.secondary_opts:
                    yield f"{name} {flag}", kind
        yield f"{name} requires", sum(each.required for each in command.params)

    return dict(walk("volmon", typer.main.get_command(build_app())))


def config_keys(_folder):
    def sections(annotation):
        if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
            return [annotation]
        return [found for each in typing.get_args(annotation) for found in sections(each)]

    def walk(prefix, model):
        for name, field in model.model_fields.items():
            inner = sections(field.annotation)
            for section in inner:
                yield from walk(f"{prefix}{name}.", section)
            if not inner:
                yield prefix + name, "required" if field.is_required() else repr(field.default)

    return dict(walk("", Settings))


def _printed(*arguments):
    result = volmon(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def columns(folder):
    """By position, as scripts cut them."""
    path = daily_bars(folder, "X", 40).path
    _printed("replay", path, "--details", "--output", folder / "out.parquet")
    found = {}
    for name, options in {"csv": [], "csv --details": ["--details"]}.items():
        header = _printed("replay", path, *options, "--output", "-").splitlines()[0]
        found |= {f"{name} {at}": column for at, column in enumerate(header.split(","))}
    frames = {
        "parquet": pd.read_parquet(folder / "out.parquet"),
        "frame": streamer.replay(path),
        "frame details": streamer.replay(path, details=True),
    }
    for name, frame in frames.items():
        for at, (column, dtype) in enumerate(frame.dtypes.items()):
            found[f"{name} {at}"] = [column, dtype.kind]
    return found


def json_output(folder):
    path = daily_bars(folder, "X", 700).path
    runs = {f"fit {model}": ["fit", path, "--model", model] for model in _SHOWN.split(",")}
    runs |= {"fit --best": ["fit", path, "--best", "bic"], "inspect": ["inspect", path]}
    runs |= {"compare": ["compare", path, "--models", "ewma,garch,arima-lave"]}
    return {
        key: kind
        for name, arguments in runs.items()
        for key, kind in fields(json.loads(_printed(*arguments, "--json")), name).items()
    }


def _kind(value):
    for kind in (bool, int, float, str, tuple, list, dict, np.ndarray, pd.DataFrame, Mapping):
        if isinstance(value, kind):
            return kind.__name__
    return "object" if is_dataclass(value) else type(value).__name__


def _signature(name, function):
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        position = at if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.name
        default = "required" if each.default is each.empty else repr(each.default)
        yield f"{name}({each.name})", [position, default]


def python_names(_folder):
    returns = np.random.default_rng(0).standard_t(5, 600) / 100
    closes = 100 * np.exp(returns.cumsum())
    result, model = estimators.fit("gjr", returns), estimators.online("garch")
    updates = [model.update(close) for close in closes]
    parameter = result.params["omega"]
    values = {
        "FitResult.forecast()": result.forecast(3),
        "FitResult.to_dict()": result.to_dict(),
        "OnlineModel.update() at first": updates[0],
        "OnlineModel.update()": updates[-1],
        "OnlineModel.forecast()": model.forecast(5),
        "OnlineModel.snapshot()": model.snapshot(),
        "Bar": estimators.Bar(1.0),
    }
    values |= {f"FitResult.series[{name}]": each for name, each in result.series.items()}
    values |= {f"FitResult.statistics[{name}]": each for name, each in result.statistics.items()}
    values |= {f"Parameter[{name}]": each for name, each in parameter.items()}
    values |= {f"Parameter.{name}": getattr(parameter, name) for name in parameter}
    found = {}
    for owner in (result, model):
        for name in dir(owner):
            if name[0] != "_" and name != "analysis":
                label, value = f"{type(owner).__name__}.{name}", getattr(owner, name)
                if callable(value):
                    found |= _signature(label, value)
                else:
                    values[label] = value
    for function in (estimators.fit, estimators.online, estimators.Bar, streamer.replay):
        found |= _signature(function.__name__, function)
    for error in (estimators.ModelError, streamer.InputError):
        found[f"{error.__name__} is a ValueError"] = issubclass(error, ValueError)
    for package in (estimators, streamer):
        found |= {f"{package.__name__}.{name}": "public" for name in package.__all__}
    found |= {f"online({spec})": estimators.online(spec).spec for spec in MODELS}
    return found | {name: _kind(value) for name, value in values.items()}


def service(folder):
    """Routes, their JSON, metrics with their types and labels, topics and payloads."""
    calm = daily_bars(folder, "X", 400)
    last = json.loads(calm.messages[-1][1])
    days = np.busday_offset(last["time"], np.arange(1, 31))
    storm = [
        ("market/bars/X", json.dumps({"time": str(day), "close": last["close"] * 1.1 ** (k % 2)}))
        for k, day in enumerate(days)
    ]
    tick = ("market/ticks/Y", json.dumps({"time": time.time(), "price": 1}))
    bad_range = ("market/bars/Z", '{"time": "2020-01-01", "high": 2, "low": 1, "close": 3}')
    found = {}
    with (
        EmbeddedMonitor(folder, "--models", _SHOWN) as monitor,
        mosquitto.subscribed(monitor.mqtt_port, "volmon/#") as received,
    ):
        messages = [("market/bars/X", "{"), tick, bad_range, *calm.messages, *storm]
        mosquitto.publish(monitor.mqtt_port, messages)
        wait_for(lambda: dict(received).get("volmon/events/X"), "an event")
        wait_for(lambda: str(days[-1]).encode() in dict(received)["volmon/estimates/X"], "the end")
        for topic in ("volmon/estimates/X", "volmon/events/X"):
            found |= fields(json.loads(dict(received)[topic]), topic)
        for route in ("/api/status", "/api/symbols?search=X", "/api/symbol?name=X"):
            found |= fields(json.loads(monitor.get(route)), route)
        for route in ("/", "/healthz", "/readyz", "/api/symbols?sort=-relative_level&limit=1"):
            found[f"GET {route}"] = bool(monitor.get(route))
        for family in text_string_to_metric_families(monitor.get("/metrics")):
            if family.name.startswith("volmon_"):
                found[family.name] = family.type
                found |= {f"{each.name} labels": sorted(each.labels) for each in family.samples}
    return found


def alerts(_folder):
    groups = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    return {
        rule["alert"]: rule["labels"]["severity"]
        for group in groups
        for rule in group["rules"]
        if "alert" in rule
    }


PARTS = (commands, config_keys, columns, json_output, python_names, service, alerts)
