import pytest

from streamer.config.loading import load_settings
from streamer.errors import InputError


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "volmon.toml").write_text(text)
        return tmp_path / "volmon.toml"

    return write


def test_flags_beat_variables_which_beat_the_file(config, monkeypatch):
    path = config("window = 100\nrefit_every = 5\nfirst_fit = 60\n[limits]\nsymbol_length = 9")
    monkeypatch.setenv("VOLMON_WINDOW", "200")
    monkeypatch.setenv("VOLMON_REFIT_EVERY", "7")
    monkeypatch.setenv("VOLMON_MODELS", "lave,garch(1,2)")
    monkeypatch.setenv("VOLMON_LIMITS__SYMBOLS", "3")
    settings = load_settings(path, window=300, refit_every=None)
    assert (settings.window, settings.refit_every, settings.first_fit) == (300, 7, 60)
    assert settings.models == ("lave", "garch(1,2)")
    assert (settings.limits.symbols, settings.limits.symbol_length) == (3, 9)


def test_patterns_override_in_file_order_but_not_a_flag(config):
    path = config(
        'interval = "5m"\n[symbols."BTC*"]\ninterval = "1m"\nwindow = 70\ngrace = 1\n'
        '[symbols."BTC-EUR"]\ngrace = "2s"'
    )
    settings = load_settings(path, window=500)
    euro = settings.for_symbol("BTC-EUR")
    assert (euro.interval, euro.grace, euro.window) == (60, 2, 500)
    assert settings.for_symbol("BTC-USD").grace == 1
    assert settings.for_symbol("SPX").interval == 300


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("windwo = 5", r"windwo: unknown setting \(did you mean window"),
        ("[limits]\nsymbls = 5", "did you mean limits.symbols"),
        ("window = 3", "window: .* 50"),
        ('interval = "1M"', "interval: '1M' is not a duration"),
        ('[symbols.X]\nmodels = ["nope"]', "symbols.X.models: unknown model 'nope'"),
        ('models = "lave,lave"', "listed twice"),
        ('timezone = "Mars"', "timezone: unknown time zone"),
        ('calendar = "NOPE"', "calendar: unknown exchange calendar"),
        ("window = ", "not valid TOML"),
    ],
)
def test_an_error_names_the_key(config, text, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(config(text))


def test_secrets_stay_out_of_errors_and_reprs(config):
    assert "hunter2" not in repr(load_settings(bus="mqtt://me:hunter2@localhost"))
    with pytest.raises(InputError) as error:
        load_settings(config('[security]\npasword = "hunter2"'))
    assert "hunter2" not in str(error.value)
