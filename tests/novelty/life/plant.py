"""A simulated system with a sample every five minutes, whose samples may follow from each other."""

import numpy as np

from candies.novelty.adaptation.commands import label
from tests.novelty.streams import correlated, machine

HEAT, FLOW = np.array([0, 12.0, 0]), np.array([12.0, 0, 0])
INTERVAL, DAY = 300.0, 288


class Site:
    def __init__(self, correlation, seed, interval=INTERVAL, **settings):
        self.rng, self.correlation, self.interval = np.random.default_rng(seed), correlation, interval
        self.machine, self.rows = machine(**settings), correlated(self.rng, 30_000, correlation)
        self.run(1500)

    def run(self, count, change=0.0):
        seqs = self.machine.seq + np.arange(count)
        return self.machine.step(self.rows[seqs] + change, self.interval * seqs)

    def label(self, *arguments):
        self.machine.install(label(self.machine.model, *arguments))


def told(outcome):
    return [(alert.event, alert.process, alert.reason) for alert in outcome.alerts]
