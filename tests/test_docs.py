"""The docs' examples. A block tagged ``run`` is run; in the others, commands are parsed.

In the output that a ``console`` block shows, ``...`` stands for any text.
"""

import doctest
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from arch.data import sp500

from streamer.cli.main import build_app
from streamer.config.loading import load_settings
from streamer.core.problems import FLAGS, REJECTIONS
from tests.support.core import Recorder, message
from tests.support.programs.monitor import Monitor
from tests.support.programs.processes import free_port

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def blocks(tag, pages=PAGES):
    pattern = re.compile(rf"^```{tag}\n(.*?)^```$", re.DOTALL | re.MULTILINE)
    return [(page.name, block) for page in pages for block in pattern.findall(page.read_text())]


def each_block(tag):
    found = blocks(tag)
    assert found
    return pytest.mark.parametrize("block", [b for _, b in found], ids=[name for name, _ in found])


def shell(script, folder):
    command = ["bash", "-euo", "pipefail", "-c", script]
    result = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def assert_session(block, folder):
    """Each command prints what the block shows, on either stream."""
    steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)
    assert steps
    for command, shown in steps:
        printed = shell(f"exec 2>&1; {command}", folder)
        assert doctest.OutputChecker().check_output(shown, printed, LOOSELY), printed


@pytest.fixture
def folder(tmp_path):
    sp500.load().to_csv(tmp_path / "SPX.csv")
    return tmp_path


@pytest.mark.slow
@each_block("sh run")
def test_shell_examples_run(block, folder):
    assert shell(block, folder)


@pytest.mark.slow
@each_block("console run")
def test_sessions_print_what_they_show(block, folder):
    assert_session(block, folder)


def test_the_python_guide_prints_what_it_shows():
    guide = str(ROOT / "docs/guides/python.md")
    failed, attempted = doctest.testfile(guide, module_relative=False, optionflags=LOOSELY)
    assert attempted
    assert not failed


@each_block("python")
def test_python_examples_run(block, capsys):
    exec(block, {})
    printed = capsys.readouterr().out
    assert printed
    assert "None" not in printed


@each_block("toml")
def test_config_examples_load(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in re.findall(r'_file = "(.*?)"', block):
        Path(name).touch()
    (tmp_path / "example.toml").write_text(block)
    assert load_settings(tmp_path / "example.toml").model_fields_set


def test_every_command_shown_has_its_options():
    commands = typer.main.get_command(build_app()).commands
    shown = [
        shlex.split(line, comments=True)
        for _, block in blocks("(?:sh|console).*?")
        for line in re.findall(r"^(?:\$ )?(?:\S*/)?volmon (.*)", block, re.MULTILINE)
    ]
    assert len(shown) > 10
    for name, *words in shown:
        known = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known


@pytest.mark.slow
def test_the_first_monitor_session_works(folder):
    ((_, service),), ((_, client),) = blocks("sh service"), blocks("console client")
    port = free_port()
    _, _, *arguments = shlex.split(service)
    arguments = [word if word.startswith("--") else folder / word for word in arguments]
    with Monitor(folder, *arguments, config=f"[nats]\nmqtt_port = {port}\nport = 0") as monitor:
        session = client.replace(":1883", f":{port}").replace(":8790", f":{monitor.port}")
        publishing, reading = session.split("$ curl")
        assert_session(publishing, folder)
        monitor.wait_total("volmon_bars_total", len(sp500.load()) + 1)
        assert_session("$ curl" + reading, folder)


def test_message_examples_are_accepted():
    ((_, block),) = blocks("json", [ROOT / "docs/reference/messages.md"])
    engine = Recorder()
    for item in map(json.loads, block.splitlines()):
        topic = "market/bars/X" if "close" in item else "market/ticks/X"
        engine.consume([message(item, topic, received_ns=2 * 10**18)])
    assert (engine.counters.ticks, engine.counters.bars) == (2, 1)


def test_every_reason_is_documented():
    text = (ROOT / "docs/reference/messages.md").read_text()
    assert [reason for reason in REJECTIONS | FLAGS if f"`{reason}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
