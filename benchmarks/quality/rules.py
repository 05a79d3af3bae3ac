"""How often each rule for faulty input fires on real series, where it should keep quiet."""

import sys
from collections import Counter

from benchmarks.harness import market_data
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.files import read

FOLDERS = ("panel", "intraday", "intraday-long")
# The models play no part in these rules.
SETTINGS = Settings(models="ewma", daily=False, refit_every=10_000)


def problems_of(path):
    problems = []
    engine = Engine(SETTINGS)
    for chunk in read(path, SETTINGS.files):
        problems += engine.take(chunk).problems
    problems += engine.flush().problems
    return engine.counters.bars, problems


def main(verbose=False):
    for name in FOLDERS:
        paths = sorted((market_data() / name).glob("*.csv*"))
        bars, totals = 0, Counter()
        for path in paths:
            count, problems = problems_of(path)
            bars += count
            for problem in problems:
                totals[problem.reason] += problem.repeats
                if verbose:
                    print(f"  {path.name}: {problem.repeats} {problem.reason} from {problem.where}")
        fired = ", ".join(f"{count:,} {reason}" for reason, count in totals.most_common())
        print(f"{name}: {len(paths)} series, {bars:,} bars: {fired or 'no rule fired'}")


if __name__ == "__main__":
    main(verbose="-v" in sys.argv)
