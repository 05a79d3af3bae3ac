import gzip
import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from streamer.cli.main import build_app
from tests.support.reading import saved

WIDE = "Date;[red]A;B\n01/02/2024;1,5;7\n01/03/2024;n/a;8\n01/04/2024;1,7;9\n"


def inspect(*arguments):
    return CliRunner().invoke(
        build_app(), ["inspect", *map(str, arguments)], catch_exceptions=False
    )


def test_json_has_an_entry_for_each_symbol(tmp_path):
    first, second = json.loads(
        inspect(saved(tmp_path, WIDE), "--json", "--date-order", "mdy").stdout
    )
    assert first == {
        "symbol": "[red]A",
        "kind": "bars",
        "rows": 2,
        "interval": "1d",
        "first_time": "2024-01-02",
        "first_close": 1.5,
        "last_time": "2024-01-04",
        "last_close": 1.7,
        "columns": {"time": "Date", "close": "[red]A"},
        "skipped": {"no price": 1},
        "skipped_lines": {"no price": [3]},
        "notes": [],
    }
    assert (second["symbol"], second["rows"], second["skipped"]) == ("B", 3, {})


def test_the_table_shows_how_a_date_was_read(tmp_path):
    config = saved(tmp_path, '[files]\ndate_order = "dmy"\n', "volmon.toml")
    text = inspect(saved(tmp_path, WIDE), "--config", config).stdout
    for expected in ("'01/02/2024' is 2024-02-01", "decimal comma", "[red]A", "no price (line 3)"):
        assert expected in text


@pytest.mark.slow
def test_packed_standard_input_is_read_without_pandas():
    script = (
        "import sys; from streamer.cli.main import build_app;"
        "build_app()(['inspect', '-', '--json', '--column', 'time=2'], standalone_mode=False);"
        "sys.exit('pandas' in sys.modules)"
    )
    quotes = gzip.compress(b"a,b,bid,ask\n1710000009,13.03.2024 10:00:00.5,$1.5,$1.7\n")
    output = subprocess.check_output([sys.executable, "-c", script], input=quotes)
    (summary,) = json.loads(output)
    assert (summary["symbol"], summary["kind"]) == ("stdin", "ticks")
    assert summary["first_time"] == "2024-03-13T10:00:00.500000Z"
    assert (summary["first_close"], summary["first_ask"]) == (1.5, 1.7)
