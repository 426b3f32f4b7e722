"""Take each mechanism out in turn, and rebuild the table in docs/method.md. With a pattern, only print."""

import argparse
import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

from benchmarks.ablation.changes import changes, summary
from benchmarks.ablation.variants import Mechanism, measure, mechanisms
from benchmarks.pages import fill
from benchmarks.places import DOCS, UnavailableError


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="of the mechanisms' names")
    pattern = parser.parse_args().pattern
    chosen = [mechanism for mechanism in mechanisms() if re.search(pattern, mechanism.name)]
    if not chosen:
        parser.error(f"no name in mechanisms.toml matches {pattern}")
    suites = sorted({suite for mechanism in chosen for suite in mechanism.suites})
    pool, found = ThreadPoolExecutor(os.cpu_count()), {}
    try:
        whole = list(chain(*pool.map(measure, (Mechanism("", [suite], []) for suite in suites))))
        for mechanism, figures in zip(chosen, pool.map(measure, chosen), strict=True):
            found[mechanism.name] = mechanism, changes(whole, figures)
            print(f"== {mechanism.name}", *found[mechanism.name][1], sep="\n  ", flush=True)
    except UnavailableError as error:
        sys.exit(str(error))
    finally:
        pool.shutdown(cancel_futures=True)
    if not pattern:
        fill(DOCS / "method.md", {"mechanisms": summary(found)})


if __name__ == "__main__":
    main()
