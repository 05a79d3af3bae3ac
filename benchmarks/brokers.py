"""Every scenario on every broker: the table in docs/reference/operations.md.

python -m benchmarks.brokers [--kills 1000] [--brokers aedes,rabbitmq] [--scenarios cut,kill]

It needs Debian's mosquitto and rabbitmq-server, whose own services need not run, and
`npm install --no-package-lock` in tests/support/brokers/aedes. It exits with 1 if a broker falls
short of what the manual promises for it.
"""

import argparse
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path

from benchmarks.harness import print_table
from tests.support.brokers import scenarios
from tests.support.brokers.promises import can_ids_help, is_kept
from tests.support.brokers.rig import KINDS, market

SCENARIOS = ("burst", "cut", "kill", "restart", "retained", "refusals")
MESSAGES, BURST_MESSAGES, MESSAGES_A_KILL = 1800, 20_000, 40


def names(choices):
    def parse(text: str) -> list[str]:
        if unknown := set(text.split(",")) - set(choices):
            raise argparse.ArgumentTypeError(f"{unknown}: choose from {', '.join(choices)}")
        return text.split(",")

    return parse


def run(folder: Path, brokers: list[str], chosen: list[str], kills: int) -> bool:
    sizes = {"burst": BURST_MESSAGES, "kill": max(MESSAGES, MESSAGES_A_KILL * kills)}
    market_of = cache(lambda size, ids: market(folder / f"market-{size}-{ids}", size, ids))
    broken = []

    def cell(broker: str, name: str, ids: bool = False) -> str:
        scenario = getattr(scenarios, name)
        scenario = partial(scenario, kills=kills) if name == "kill" else scenario
        sent, started = market_of(sizes.get(name, MESSAGES), ids), time.monotonic()
        outcome = scenario(KINDS[broker], folder / f"{broker}-{name}-{ids}", sent)
        label = f"{broker}, {name}" + ", with ids" * ids
        print(f"{label}: {outcome} ({time.monotonic() - started:.0f} s)", file=sys.stderr)
        if not is_kept(broker, name, outcome, ids):
            broken.append(label)
        if can_ids_help(broker, name) and not (outcome.exact or ids):
            return f"{outcome}; with ids: {cell(broker, name, ids=True)}"
        return str(outcome)

    rows = [[broker, *(cell(broker, name) for name in chosen)] for broker in brokers]
    print_table(["broker", *(f"{kills:,} kills" if n == "kill" else n for n in chosen)], rows)
    for label in broken:
        print(f"Not as promised: {label}")
    return not broken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000, help="on each broker")
    parser.add_argument("--brokers", type=names(KINDS), default=list(KINDS))
    parser.add_argument("--scenarios", type=names(SCENARIOS), default=list(SCENARIOS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        kept = run(Path(name), arguments.brokers, arguments.scenarios, arguments.kills)
    sys.exit(0 if kept else 1)


if __name__ == "__main__":
    main()
