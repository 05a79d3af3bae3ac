"""Shows which constants the released values hold, by changing each a little in a copy of the code.

    python -m tests.release.plant FILE...

A fraction is made 1% smaller. Each change takes some seconds, as kernels are compiled again.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_CONSTANTS = re.compile(r"^_?[A-Z][A-Z_, ]* = [^#\n]*", re.MULTILINE)
_FRACTION = re.compile(r"(?<![\w.])\d[\d_]*\.\d+")
_TESTS = "tests/release/test_values.py", "-k", "together", "-x"


def _planted(source):
    """Each changed line, and the source with it."""
    for line in _CONSTANTS.finditer(source):
        for number in _FRACTION.finditer(source, *line.span()):
            if value := float(number[0]):
                changed = source[: number.start()] + f"{0.99 * value:.6}" + source[number.end() :]
                yield changed[line.start() :].partition("\n")[0], changed


def _passes(copy):
    command = sys.executable, "-m", "pytest", *_TESTS
    return subprocess.run(command, cwd=copy, capture_output=True).returncode == 0


def main(files):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("estimators", "streamer", "tests"):
            shutil.copytree(_ROOT / name, copy / name)
        shutil.copy(_ROOT / "pyproject.toml", copy)
        if not _passes(copy):
            sys.exit("the values differ before any change")
        for file in files:
            source = (copy / file).read_text()
            for line, changed in _planted(source):
                (copy / file).write_text(changed)
                print("MISSED" if _passes(copy) else "caught", file, line, flush=True)
                (copy / file).write_text(source)


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
