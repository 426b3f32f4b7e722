"""Streams made from the public data sets."""

import numpy as np

from benchmarks import data
from benchmarks.evaluation.stream import Stream

ATTACKS = ("ipsweep", "neptune", "nmap", "satan", "smurf")
SIX_FEATURES = ("src_bytes", "dst_bytes", "count", "srv_count", "dst_host_count", "dst_host_srv_count")
KDD_WARMUP = 5000
SKAB_WARMUP = 400
PLANT_ONSET = 160
LONG_WARMUP = 1000
ENGINE_WARMUP = 50
ASD_LABELLED_ROWS = 4320
SERVICES_LABELLED_FROM = 5760
RETURNING_FAULTS = tuple(fault for fault in range(1, 21) if fault not in (3, 9, 15))
"""Tennessee Eastman's. The three that are left out hardly show in the measurements."""
FAULTY_ROWS, ROWS_BETWEEN = 100, 480


def kdd_attack(attack: str, seed: int) -> Stream:
    """10,000 normal rows, then 7,500 shuffled with 2,500 of the attack, then 5,000 more."""
    table = data.kdd()
    random = np.random.default_rng([seed, *attack.encode()])
    normal = random.choice(np.flatnonzero(table.labels == "normal"), 22_500, replace=False)
    pool = np.flatnonzero(table.labels == attack)
    attacks = random.choice(pool, 2500, replace=len(pool) < 2500)
    mixed = random.permutation(np.concatenate([normal[10_000:17_500], attacks]))
    order = np.concatenate([normal[:10_000], mixed, normal[17_500:]])
    truth = (table.labels[order] == attack).astype(int)
    return Stream(table.features, table.rows[order], truth, KDD_WARMUP, slice(10_000, 20_000), table.words)


def kdd_attack_on_six(attack: str, seed: int) -> Stream:
    return kdd_attack(attack, seed).select(SIX_FEATURES)


def kdd_healthy(start: int) -> Stream:
    """Normal rows in recorded order, bursts and all: the warm-up and then 30,000."""
    table = data.kdd()
    rows = table.rows[np.flatnonzero(table.labels == "normal")[start : start + KDD_WARMUP + 30_000]]
    truth = np.zeros(len(rows), int)
    return Stream(table.features, rows, truth, KDD_WARMUP, slice(KDD_WARMUP, len(rows)), table.words)


def skab(run: str) -> Stream:
    table = data.skab(run)
    scored = slice(SKAB_WARMUP, len(table.rows))
    return Stream(
        table.features, table.rows, table.labels.astype(int), SKAB_WARMUP, scored, times=table.times
    )


def long_stream(name: str) -> Stream:
    """Only the rows that the publisher has labelled are scored."""
    table = data.timed(name)
    labelled_from = {"smd": len(table.rows) // 2, "asd": len(table.rows) - ASD_LABELLED_ROWS}
    return _scored_from(table, labelled_from.get(name.partition("-")[0], LONG_WARMUP))


def service(name: str) -> Stream:
    return _scored_from(data.services()[name], SERVICES_LABELLED_FROM)


def _scored_from(table: data.Table, first: int) -> Stream:
    scored = slice(first, len(table.rows))
    return Stream(
        table.features, table.rows, table.labels.astype(int), LONG_WARMUP, scored, times=table.times
    )


def nab(name: str) -> Stream:
    """The warm-up is NAB's probation, and the truth numbers its windows."""
    table = data.timed(name)
    truth, warmup = np.zeros(len(table.rows), int), min(int(0.15 * len(table.rows)), 750)
    for number, (first, last) in enumerate(data.nab_windows(name), 1):
        truth[(table.times >= first) & (table.times <= last)] = number
    return Stream(table.features, table.rows, truth, warmup, slice(warmup, len(truth)), times=table.times)


def engine(name: str) -> Stream:
    table = data.engines()[name]
    scored = slice(ENGINE_WARMUP, len(table.rows))
    return Stream(table.features, table.rows, np.zeros(len(table.rows), int), ENGINE_WARMUP, scored)


def tennessee_eastman(fault: int) -> Stream:
    """The healthy training run, then one test run. Fault 0 is the healthy test run."""
    training = data.tennessee_eastman("d00")
    rows = np.vstack([training, data.tennessee_eastman(f"d{fault:02}_te")])
    truth = (np.arange(len(rows)) >= len(training) + PLANT_ONSET) * int(fault > 0)
    return Stream(data.numbered(rows.shape[1]), rows, truth, len(training), slice(len(training), len(rows)))


def returning_faults(seed: int) -> Stream:
    """Tennessee Eastman's two healthy runs, then the start of each fault twice, from independent runs.

    Each round has a random order. A random stretch of the healthy test run follows each fault.
    """
    random, healthy = np.random.default_rng(seed), data.tennessee_eastman("d00_te")
    parts = [(0, data.tennessee_eastman("d00")), (0, healthy)]
    onset = sum(len(rows) for _, rows in parts)
    for suffix, first in (("_te", PLANT_ONSET), ("", 0)):
        for fault in random.permutation(RETURNING_FAULTS).tolist():
            start = random.integers(len(healthy) - ROWS_BETWEEN + 1)
            parts.append((fault, data.tennessee_eastman(f"d{fault:02}{suffix}")[first : first + FAULTY_ROWS]))
            parts.append((0, healthy[start : start + ROWS_BETWEEN]))
    truth = np.concatenate([np.full(len(rows), fault) for fault, rows in parts])
    rows = np.vstack([rows for _, rows in parts])
    return Stream(data.numbered(rows.shape[1]), rows, truth, LONG_WARMUP, slice(onset, len(rows)))


def shuttle(withheld: int, seed: int) -> Stream:
    """4,400 shuffled rows of the other classes, then 2,100 mixed with 700 of the withheld one."""
    table = data.shuttle()
    random = np.random.default_rng([seed, withheld])
    known = random.choice(np.flatnonzero(table.labels != withheld), 6500, replace=False)
    new = random.choice(np.flatnonzero(table.labels == withheld), 700, replace=False)
    order = np.concatenate([known[:4400], random.permutation(np.concatenate([known[4400:], new]))])
    truth = (table.labels[order] == withheld).astype(int)
    return Stream(table.features, table.rows[order], truth, 3000, slice(4400, len(order)))
