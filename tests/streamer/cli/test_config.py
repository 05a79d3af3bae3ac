import pytest
from typer.testing import CliRunner

from streamer.cli.main import build_app
from streamer.errors import InputError
from tests.support.programs.processes import volmon


def check(folder, text, **variables):
    path = folder / "volmon.toml"
    path.write_text(text)
    arguments = ["config", "check", str(path)]
    return CliRunner().invoke(build_app(), arguments, env=variables, catch_exceptions=False)


def test_it_prints_what_is_set_without_secrets(tmp_path):
    text = 'bus = "mqtt://me:hunter2@localhost"\nwindow = 500\n[security]\npassword = "hunter2"'
    result = check(tmp_path, text, VOLMON_WINDOW="700", VOLMON_HTTP__TOKEN="hunter2")
    assert result.exit_code == 0
    assert {'bus = "mqtt://localhost:1883"', "window = 700"} <= set(result.stdout.splitlines())
    assert "hunter2" not in result.output


def test_an_empty_table_is_not_printed(tmp_path):
    assert check(tmp_path, "window = 500\n[http]\n[limits]").stdout == "window = 500\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[http]\ntokn = 'x'", "http.tokn: unknown setting .did you mean http.token"),
        ("listen = 'nowhere'", "listen: 'nowhere' is not HOST:PORT"),
        ("bus = 'amqp://localhost'", "bus URL has no known scheme"),
        ("history = ['absent.csv']", "history: absent.csv does not exist"),
        (f"[http]\ncert_file = '{__file__}'", "http.cert_file"),
        ("[symbols.'X*']\nmodels = 'garhc'", r"symbols.X\*.models: unknown model"),
        (
            "[[feeds]]\nvenue = 'finnhub'\nsymbols = ['A']\nurl = 'ws://127.0.0.1'",
            "FINNHUB_API_KEY",
        ),
    ],
    ids=["key", "listen", "bus", "history", "certificate", "model", "feed"],
)
def test_an_error_names_the_key(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        check(tmp_path, text, FINNHUB_API_KEY=None)


@pytest.mark.slow
def test_a_bad_file_is_one_line_and_exit_code_2(tmp_path):
    path = tmp_path / "volmon.toml"
    path.write_text("window = ")
    result = volmon("config", "check", "--config", path)
    assert (result.returncode, result.stdout) == (2, "")
    [line] = result.stderr.splitlines()
    assert "is not valid TOML" in line
