"""Each shipped file, checked by its own tool and against the others."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import get_args

import pytest
import yaml

from streamer.config.loading import load_settings
from streamer.config.section import Section
from streamer.config.settings import Settings
from tests.support.exporting import DEPLOY, metric_names
from tests.support.programs.processes import program

EXAMPLE = DEPLOY / "volmon.example.toml"
RELEASED_RULES = sorted(Path(__file__).parent.glob("alerts-*.yml"))


def rules_in(path):
    return [rule for group in yaml.safe_load(path.read_text())["groups"] for rule in group["rules"]]


RULES = rules_in(DEPLOY / "prometheus/alerts.yml")
ALERTS = [rule for rule in RULES if "alert" in rule]
CASES = yaml.safe_load((DEPLOY / "prometheus/alerts.test.yml").read_text())["tests"]


def run(name, *arguments, **options):
    command = [program(name), *map(str, arguments)]
    result = subprocess.run(command, cwd=DEPLOY, capture_output=True, text=True, **options)
    return result.returncode, result.stdout + result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "promtool check config prometheus/prometheus.yml",
        "promtool test rules prometheus/alerts.test.yml",
        "amtool check-config alertmanager/alertmanager.yml",
        "hadolint Dockerfile",
    ],
)
def test_the_files_own_tool_accepts_it(command):
    code, output = run(*command.split())
    assert code == 0, output


@pytest.mark.parametrize("rule", ALERTS, ids=lambda rule: rule["alert"])
def test_an_alert_has_a_hold_a_severity_a_runbook_entry_and_a_case_that_fires(rule):
    name = rule["alert"]
    assert rule["for"] and rule["annotations"]["summary"]
    assert rule["labels"]["severity"] in ("info", "warning", "critical")
    assert "volmon_page" in rule["annotations"]["page"]
    assert ".Labels.url }}/runbook" in rule["annotations"]["runbook"]
    assert rule["annotations"]["runbook"].endswith(f"docs/alerts.md{{{{ end }}}}#{name.lower()}")
    assert f"\n### {name}\n" in (DEPLOY.parent / "docs/alerts.md").read_text()
    checks = [check for case in CASES for check in case.get("alert_rule_test", ())]
    assert any(check["alertname"] == name and "exp_alerts" in check for check in checks)


@pytest.mark.parametrize(
    "path", [DEPLOY / "prometheus/alerts.yml", *RELEASED_RULES], ids=lambda path: path.name
)
def test_rules_read_only_metrics_that_exist(path):
    rules = rules_in(path)
    text = " ".join(
        each for rule in rules for each in (rule["expr"], *rule.get("annotations", {}).values())
    )
    assert set(re.findall(r"(?<!:)\bvolmon_\w+", text)) <= metric_names()
    assert set(re.findall(r"\w+:volmon_\w+:\w+", text)) <= {rule.get("record") for rule in rules}


def test_the_last_releases_records_alerts_labels_and_annotations_remain():
    def names(rules):
        return {
            (rule.get("alert") or rule["record"], *rule.get("labels", {}).items(), key)
            for rule in rules
            for key in rule.get("annotations", [None])
        }

    assert names(rules_in(RELEASED_RULES[-1])) <= names(RULES)


def test_dashboards_read_only_metrics_that_exist():
    text = "".join(path.read_text() for path in (DEPLOY / "grafana/dashboards").iterdir())
    used = re.findall(r"\bvolmon_\w+?(?=(?:_sum|_count)?\b)", text)
    assert len(used) > 50
    assert set(used) <= metric_names()


def test_dashboards_use_the_provisioned_data_source():
    provisioned = (DEPLOY / "grafana/provisioning/datasources/volmon.yml").read_text()
    [source] = yaml.safe_load(provisioned)["datasources"]
    for path in (DEPLOY / "grafana/dashboards").iterdir():
        panels = json.loads(path.read_text())["panels"]
        assert {panel["datasource"]["uid"] for panel in panels} == {source["uid"]}
        assert len({panel["id"] for panel in panels}) == len(panels)


def test_the_table_of_symbols_joins_its_queries_by_symbol():
    """Grafana's merge takes time by the square of the rows once a query is empty."""
    panels = json.loads((DEPLOY / "grafana/dashboards/symbols.json").read_text())["panels"]
    [table] = [each for each in panels if (each["type"], each["title"]) == ("table", "Symbols")]
    drop, join, organize = table["transformations"]
    assert drop == {"id": "filterFieldsByName", "options": {"exclude": {"names": ["Time"]}}}
    assert join == {"id": "joinByField", "options": {"byField": "symbol", "mode": "outer"}}
    columns = organize["options"]["renameByName"]
    assert list(columns) == [f"Value #{target['refId']}" for target in table["targets"]]
    styled = {each["matcher"]["options"] for each in table["fieldConfig"]["overrides"]}
    assert styled == {"symbol", *columns.values()}


def test_no_panel_covers_another():
    for path in (DEPLOY / "grafana/dashboards").iterdir():
        places = [panel["gridPos"] for panel in json.loads(path.read_text())["panels"]]
        cells = [
            (place["x"] + across, place["y"] + down)
            for place in places
            for across in range(place["w"])
            for down in range(place["h"])
        ]
        assert len(cells) == len(set(cells)) and max(cells)[0] < 24


def test_compose_publishes_on_loopback_only_and_mounts_files_that_exist():
    for service in yaml.safe_load((DEPLOY / "compose.yml").read_text())["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        sources = [volume.partition(":")[0] for volume in service["volumes"]]
        assert all((DEPLOY / source).exists() for source in sources if source.startswith("."))


def test_under_compose_an_alerts_links_lead_to_the_published_ports():
    services = yaml.safe_load((DEPLOY / "compose.yml").read_text())["services"]
    for name in ("prometheus", "alertmanager"):
        published = services[name]["ports"][0].rpartition(":")[0]
        assert f"--web.external-url=http://{published}" in services[name]["command"]
    published = services["volmon"]["ports"][0].rpartition(":")[0]
    assert services["volmon"]["environment"]["VOLMON_NOTIFY__PUBLIC_URL"] == f"http://{published}"


def test_compose_mounts_the_templates_where_alertmanager_looks():
    volumes = yaml.safe_load((DEPLOY / "compose.yml").read_text())["services"]["alertmanager"]
    config = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
    assert config["templates"] == ["templates/*.tmpl"]
    assert "./alertmanager/templates:/etc/alertmanager/templates:ro" in volumes["volumes"]


def test_the_build_context_is_what_the_dockerfile_copies():
    copied = re.findall(r"^COPY (?!--)(.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    patterns = (DEPLOY.parent / ".dockerignore").read_text().splitlines()
    assert "*" in patterns
    assert {line[1:] for line in patterns if line.startswith("!")} == set(" ".join(copied).split())


@pytest.mark.slow
def test_compose_is_valid_only_once_a_password_is_chosen():
    for password, valid in [("chosen", True), ("", False)]:
        environment = os.environ | {"GRAFANA_PASSWORD": password}
        code, output = run("docker-compose", "-f", "compose.yml", "config", "-q", env=environment)
        assert (code == 0) == valid, output


@pytest.mark.slow
def test_what_the_dockerfile_copies_exists_and_its_warm_up_runs():
    text = (DEPLOY / "Dockerfile").read_text()
    for sources in re.findall(r"^COPY (?!--)(.*) \S+$", text, re.MULTILINE):
        assert all((DEPLOY.parent / source).exists() for source in sources.split())
    program, *arguments = json.loads(re.search(r"^RUN (\[.*)", text, re.MULTILINE)[1])
    subprocess.run([Path(sys.executable).with_name(program), *arguments], check=True)


@pytest.mark.slow
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "volmon.service"
    shipped = (DEPLOY / "systemd/volmon.service").read_text()
    unit.write_text(shipped.replace("/opt/volmon/bin/volmon", sys.executable))
    code, output = run("systemd-analyze", "verify", unit)
    assert (code, [line for line in output.splitlines() if unit.name in line]) == (0, [])


def uncommented(folder):
    """The example with every setting switched on, its files made and its secrets filled in."""
    text = re.sub(r"^#(?=[\w\[])", "", EXAMPLE.read_text(), flags=re.MULTILINE)
    for name in re.findall(r'/etc/volmon/([^"]+)"', text):
        (folder / name).touch()
    path = folder / "volmon.toml"
    path.write_text(text.replace("/etc/volmon", str(folder)).replace("<choose one>", "chosen"))
    return path


def sections(settings):
    """Each table by name, with the class that it is read into."""
    yield "", Settings, settings
    for name, field in Settings.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if name != "symbols" and isinstance(kind, type) and issubclass(kind, Section):
                value = getattr(settings, name)
                yield name, kind, value[0] if isinstance(value, tuple) else value


def test_the_example_config_changes_nothing_as_shipped():
    assert load_settings(EXAMPLE).model_dump() == Settings().model_dump()


def test_the_example_config_shows_every_setting_with_its_true_default(tmp_path):
    path = uncommented(tmp_path)
    assert tomllib.loads(path.read_text()).keys() == Settings.model_fields.keys()
    for name, kind, section in sections(load_settings(path)):
        assert section.model_fields_set == kind.model_fields.keys(), name
        for key, field in kind.model_fields.items():
            unset = field.is_required() or field.default in (None, (), {})
            if not (unset or isinstance(field.default, Section)):
                assert getattr(section, key) == field.default, f"{name}.{key}"
