"""Runs random campaigns on servers of its own, and lists what they find and which features have not met.

python -m benchmarks.service.campaigns --count 1000 --first-seed 1000
"""

from __future__ import annotations

import argparse
import itertools
import multiprocessing
import random
import tempfile
from collections import Counter
from contextlib import ExitStack
from queue import Empty

from benchmarks.service.campaigns.features import FEATURES, PAIRS, draw
from benchmarks.service.campaigns.running import Outcome, run_campaign
from benchmarks.service.campaigns.study import Study
from benchmarks.service.serving import DATABASES, verdict
from tests.support.forked import ForkedServer
from tests.support.postgres import Postgres


def _serve(seeds: list[int], kind: str, outcomes: multiprocessing.Queue[Outcome]) -> None:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="nextpoint-"))
        database = stack.enter_context(Postgres()).new_database() if kind == "postgresql" else None
        server = stack.enter_context(ForkedServer(folder, database))
        for seed in seeds:
            read = server.log.stat().st_size
            outcomes.put(outcome := run_campaign(server, seed))
            if outcome.finding:
                traces = [line for line in server.log.read_bytes()[read:].decode().splitlines() if "traceback" in line]
                print(f"Seed {seed}, with {', '.join(outcome.features)}", flush=True)
                for part in (*outcome.finding, *traces[:1]):
                    print("   ", str(part)[-1500:], flush=True)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, nargs="+", help="just these")
    parser.add_argument("--drawing", nargs="+", choices=FEATURES, help="only seeds that draw one of these features")
    parser.add_argument("--databases", nargs="+", choices=DATABASES, default=DATABASES, help="a server on each")
    args = parser.parse_args()
    wanted = set(args.drawing or FEATURES)
    suitable = (seed for seed in itertools.count(args.first_seed) if wanted & draw(random.Random(seed)))
    seeds, kinds = args.seeds or list(itertools.islice(suitable, args.count)), args.databases
    queue: multiprocessing.Queue[Outcome] = multiprocessing.Queue()
    runners = [
        multiprocessing.Process(target=_serve, args=(seeds[i :: len(kinds)], kind, queue))
        for i, kind in enumerate(kinds)
    ]
    for runner in runners:
        runner.start()
    outcomes: list[Outcome] = []
    while any(runner.is_alive() for runner in runners) or not queue.empty():
        try:
            outcomes.append(queue.get(timeout=1))
        except Empty:
            continue
    print(f"{len(outcomes)} campaigns, {sum(it.trials for it in outcomes)} trials")
    findings = Counter(it.finding[0] for it in outcomes if it.finding)
    for kind, count in findings.most_common():
        print(f"  {count} × {kind}:", *[it.seed for it in outcomes if it.finding and it.finding[0] == kind][:12])
    unmet = sorted(" + ".join(sorted(pair)) for pair in PAIRS.difference(*(it.pairs for it in outcomes)))
    unamended = sorted(set(Study(0, frozenset()).definition).difference(*(it.amended for it in outcomes)))
    print(f"{len(PAIRS) - len(unmet)} of {len(PAIRS)} pairs of features have met", *unmet[:20], sep="\n  not ")
    is_clean = verdict(len(outcomes) == len(seeds) and not findings, "no finding")
    return (
        verdict(not unmet and not unamended, f"every pair has met, and every field was amended {unamended or ''}")
        and is_clean
    )


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
