"""Prometheus rules evaluated over the past, by a real Prometheus on backfilled blocks."""

import json
import re
import socket
import subprocess
import time
import urllib.request
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

_MOST_POINTS = 10_000  # that Prometheus gives a series in one answer
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))

Labels = tuple[tuple[str, str], ...]
Points = dict[Labels, list[tuple[int, str]]]


class Backfill:
    def __init__(self, folder: Path, times: range) -> None:
        """``times`` are the seconds at which rules are evaluated."""
        self._folder = folder
        self._times = times
        self._url = ""

    def store(self, samples: Iterable[str]) -> None:
        """Each is a line of OpenMetrics, with its timestamp."""
        path = self._folder / "samples.om"
        with path.open("w") as file:
            file.writelines(samples)
            file.write("# EOF\n")
        command = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "--quiet"]
        command += ["--max-block-duration=87600h", str(path), str(self._folder / "data")]
        subprocess.run(command, check=True)

    def evaluate(self, alerts: list[Any], records: list[Any]) -> dict[str, Points]:
        """Where each alert's condition holds. The series that they read are recorded first."""
        self._record_inputs(alerts, list(records))
        with self._serving():
            return {rule["alert"]: self._query(rule["expr"]) for rule in alerts}

    def _record_inputs(self, rules: list[Any], unrecorded: list[Any]) -> None:
        # A rule that reads its own past only bridges gaps, of which a backfill has none.
        names = {
            name
            for rule in rules
            for name in re.findall(r"\w+:\w+:\w+", rule["expr"])
            if name != rule.get("record")
        }
        if needed := [rule for rule in unrecorded if rule["record"] in names]:
            self._record_inputs(needed, unrecorded)
        if needed := [rule for rule in needed if rule in unrecorded]:
            with self._serving():
                self.store(line for rule in needed for line in self._recorded(rule))
            unrecorded[:] = [rule for rule in unrecorded if rule not in needed]

    def _recorded(self, rule: Mapping[str, Any]) -> Iterator[str]:
        for labels, points in self._query(rule["expr"]).items():
            pairs = (dict(labels) | rule.get("labels", {})).items()
            series = rule["record"] + "{" + ",".join(f'{key}="{value}"' for key, value in pairs)
            yield from (f"{series}}} {value} {seconds}\n" for seconds, value in points)

    def _query(self, expression: str) -> Points:
        found: Points = defaultdict(list)
        for first in range(0, len(self._times), _MOST_POINTS):
            part = self._times[first : first + _MOST_POINTS]
            span = {"start": part[0], "end": part[-1], "step": part.step}
            url = f"{self._url}/api/v1/query_range?{urlencode(span | {'query': expression})}"
            with _DIRECT.open(url) as answer:
                for series in json.load(answer)["data"]["result"]:
                    series["metric"].pop("__name__", None)
                    found[tuple(series["metric"].items())] += series["values"]
        return found

    @contextmanager
    def _serving(self) -> Iterator[None]:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        self._url = f"http://{address}"
        # Backfilled series have no marks for their ends, hence the short look back.
        flags = ["--config.file=/dev/null", "--query.lookback-delta=1m", "--log.level=error"]
        flags += [f"--web.listen-address={address}", "--storage.tsdb.retention.time=100y"]
        flags += [f"--storage.tsdb.path={self._folder / 'data'}"]
        with subprocess.Popen(["prometheus", *flags]) as server:
            try:
                while server.poll() is None and not self._is_ready():
                    time.sleep(0.1)
                yield
            finally:
                server.terminate()

    def _is_ready(self) -> bool:
        with suppress(OSError), _DIRECT.open(f"{self._url}/-/ready"):
            return True
        return False
