import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import estimators
import streamer

ROOT = Path(__file__).parent.parent
PACKAGES = ("estimators", "streamer")


@pytest.mark.slow
def test_the_wheel_holds_every_file_of_both_packages(tmp_path):
    source = tmp_path / "source"
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    expected = {str(path.relative_to(source)) for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("volmon-*.whl")
    assert expected <= set(zipfile.ZipFile(wheel).namelist())


def test_every_public_name_loads():
    for package in (estimators, streamer):
        assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__


@pytest.mark.slow
def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, streamer.cli.main as cli; cli.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "numba", "pandas", "pydantic", "scipy"} & set(loaded)
