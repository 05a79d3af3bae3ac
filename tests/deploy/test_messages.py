"""What a person reads: the shipped routes and templates, through the real Alertmanager."""

import contextlib
import email.policy
import json
import shutil
import threading
import urllib.request
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml
from aiosmtpd.controller import Controller

from tests.support.exporting import DEPLOY
from tests.support.programs.alerting import serving
from tests.support.programs.processes import free_port, wait_for

pytestmark = pytest.mark.slow

PAGE = "http://127.0.0.1:8790"
ODD = "<!channel> & <b>"
FALL = "fell 12.2% today: 11 times its normal daily move"
CHANNELS = ("slack", "email", "telegram", "pagerduty", "opsgenie", "webhook")


def alert(name, summary, symbol="", began=0, ended=None, severity="critical", **annotations):
    """``began`` and ``ended`` are minutes ago."""
    now = datetime.now(UTC)
    links = {"page": f"{PAGE}/#X", "runbook": f"{PAGE}/runbook#{name.lower()}"}
    return {
        "labels": {"alertname": name, "severity": severity, "symbol": symbol},
        "annotations": {"summary": summary} | links | annotations,
        "startsAt": (now - timedelta(minutes=began)).isoformat(),
        "endsAt": (now - timedelta(minutes=-60 if ended is None else ended)).isoformat(),
    }


@contextlib.contextmanager
def served(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def http_receivers(received):
    """Keeps each body under the first part of its path."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            received[self.path.split("/")[1]].append(json.loads(body))
            self.send_response(200)
            self.end_headers()
            sent = {"ok": True, "result": {"message_id": 1, "chat": {"id": 1}}}
            self.wfile.write(json.dumps(sent).encode())

        def log_message(self, *_):
            pass

    return served(ThreadingHTTPServer(("127.0.0.1", 0), Receiver))


@contextlib.contextmanager
def mail_server(received):
    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
            received["email"].append(mail)
            return "250 OK"

    server = Controller(Handler(), "127.0.0.1", free_port(), server_hostname="mail")
    server.start()
    try:
        yield f"127.0.0.1:{server.port}"
    finally:
        server.stop()


def write_config(folder, http, smtp):
    """The shipped one, with short waits, and receivers that set nothing but their addresses."""
    shutil.copytree(DEPLOY / "alertmanager", folder, dirs_exist_ok=True)
    config = yaml.safe_load((folder / "alertmanager.yml").read_text())
    for route in (config["route"], *config["route"]["routes"]):
        route |= {"group_wait": "500ms", "group_interval": "500ms"}
    url, mail = f"http://{http}", {"to": "a@localhost", "from": "b@localhost", "require_tls": False}
    receivers = {each["name"]: each for each in config["receivers"]}
    receivers["watchdog"]["webhook_configs"] = [{"url": f"{url}/watchdog"}]
    receivers["on-call"] |= {
        "webhook_configs": [{"url": f"{url}/webhook"}],
        "slack_configs": [{"api_url": f"{url}/slack", "send_resolved": True}],
        "email_configs": [mail | {"smarthost": smtp}],
        "telegram_configs": [{"api_url": f"{url}/telegram", "bot_token": "x", "chat_id": 1}],
        "pagerduty_configs": [{"url": f"{url}/pagerduty", "routing_key": "x"}],
        "opsgenie_configs": [{"api_url": f"{url}/opsgenie/", "api_key": "x"}],
    }
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))


@pytest.fixture
def tell(tmp_path):
    """Sends alerts, and returns the next message on each of the channels."""
    received, port = defaultdict(list), free_port()
    name = "alertmanager" if shutil.which("alertmanager") else "prometheus-alertmanager"
    flags = (
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
        "--storage.path=data",
    )

    def send(*alerts, channels=("slack",)):
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/api/v2/alerts",
            json.dumps(alerts).encode(),
            {"Content-Type": "application/json"},
        )
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()
        wait_for(lambda: all(received[channel] for channel in channels), "the messages", 20)
        return [received[channel].pop(0) for channel in channels]

    with http_receivers(received) as http, mail_server(received) as smtp:
        write_config(tmp_path, http, smtp)
        with serving(tmp_path, port, name, "--config.file=alertmanager.yml", *flags):
            yield send


def test_every_channel_has_the_words_and_links_and_a_symbol_stays_text(tell):
    summary, runbook = f"{ODD} {FALL}", f"{PAGE}/runbook#dailyshock"
    title = f"‹!channel› & ‹b› {FALL}"
    shock = alert("DailyShock", summary, ODD, description=f"More on {ODD}")
    slack, mail, telegram, pagerduty, opsgenie, webhook = tell(shock, channels=CHANNELS)
    [shown] = slack["attachments"]
    assert (shown["title"], shown["fallback"], shown["title_link"]) == (title, title, f"{PAGE}/#X")
    lines = f"{escape(summary)}\nMore on {escape(ODD)}\n"
    assert shown["text"] == f"{lines}<{PAGE}/#X|Open the page> · <{runbook}|What to do>\n\n"
    html = (
        f"<b>{escape(summary)}</b>\nMore on {escape(ODD)}\n"
        f'<a href="{PAGE}/#X">Open the page</a> · <a href="{runbook}">What to do</a>'
    )
    assert mail["Subject"] == title
    assert html in mail.get_body().get_content().replace("\r", "")
    assert (telegram["text"].strip(), telegram["parse_mode"]) == (html, "HTML")
    assert (pagerduty["payload"]["summary"], pagerduty["client_url"]) == (title, f"{PAGE}/#X")
    assert opsgenie["message"] == title
    assert f"More on {ODD}\nPage: {PAGE}/#X\nWhat to do: {runbook}" in opsgenie["description"]
    assert webhook["alerts"][0]["annotations"]["summary"] == summary


def test_the_title_is_what_is_new_and_a_long_list_says_that_it_is_cut(tell):
    old = [alert("DailyShock", f"S{n} {FALL}", f"S{n}", began=60 + n) for n in range(11)]
    tell(*old)
    [slack] = tell(alert("DailyShock", f"Z {FALL}", "Z", began=20))
    assert slack["attachments"][0]["title"] == f"Z {FALL} (12 firing)"
    assert slack["attachments"][0]["text"].count(FALL) == 10
    assert slack["attachments"][0]["text"].endswith("These are 10 of the 12 that fire.\n")
    [slack] = tell(alert("DailyShock", f"S3 {FALL}", "S3", began=63, ended=0))
    assert slack["attachments"][0]["title"] == f"Ended: S3 {FALL} (11 firing)"


def test_the_end_of_a_market_shock_is_no_all_clear(tell):
    tell(alert("MarketShock", "9 symbols moved sharply", began=30))
    [slack] = tell(alert("MarketShock", "9 symbols moved sharply", began=30, ended=0))
    title = slack["attachments"][0]["title"]
    assert title == "Earlier, and it may still stand: 9 symbols moved sharply"


def test_the_released_rules_alerts_have_text_too(tell):
    released = alert(
        "MarketQuiet", "5 symbols", symbols="A, B", runbook="docs/alerts.md#a", page=""
    )
    [slack] = tell(released)
    assert slack["attachments"][0]["text"] == "5 symbols\nA, B\ndocs/alerts.md#a\n\n"


def test_the_watchdog_and_a_muted_shock_reach_no_person(tell):
    [ping] = tell(
        alert("VolmonWatchdog", "always", severity="info"),
        alert("SymbolInMarketShock", "mutes", "A", severity="info"),
        alert("DailyShock", f"A {FALL}", "A"),
        channels=["watchdog"],
    )
    assert ping["commonLabels"]["alertname"] == "VolmonWatchdog"
    [first] = tell(alert("DailyShock", f"B {FALL}", "B"), channels=["webhook"])
    assert [each["labels"].get("symbol") for each in first["alerts"]] == ["B"]
