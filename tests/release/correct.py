"""Replaces the values that a release had wrong by today's, and no others.

    python -m tests.release.correct "WHY" PATTERN...

A pattern is shell-style, such as '*/details/range'. Of the series that match, those that differ
are stored apart from the release's own, and the reason is added to its corrections.json.
"""

import json
import sys
import tempfile
from fnmatch import fnmatchcase
from pathlib import Path

from tests.release import values


def correct(release, why, patterns):
    with tempfile.TemporaryDirectory() as folder:
        today = values.all_values(values.load(release / "cases.json.xz"), Path(folder))
    differing = values.differences(today, values.promised(release))
    meant = [name for name in differing if any(fnmatchcase(name, each) for each in patterns)]
    for name, difference in differing.items():
        print(release.name, "corrected" if name in meant else "STILL DIFFERS", name, difference)
    if meant:
        series = values.corrected(release) | {name: today.get(name, []) for name in meant}
        values.store(release / "corrected.json.xz", series)
        path = release / "corrections.json"
        reasons = json.loads(path.read_text()) if path.exists() else []
        path.write_text(json.dumps([*reasons, {"why": why, "series": meant}], indent=1) + "\n")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    for cases in sorted(values.SAMPLES.glob("*/cases.json.xz")):
        correct(cases.parent, sys.argv[1], sys.argv[2:])
