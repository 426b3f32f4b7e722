"""Streams cut from the simulated fleet's pump with the worn bearing."""

from candies.demo.pumps import CYCLE, FAULTS, simulate

BEARING = FAULTS[0]


class Pump:
    """Hands out (system, record) pairs, never the same twice.

    A pump at `low_load` never sees the other duty point, so its model has another centre and scale.
    """

    def __init__(self, system, seed=0, low_load=False):
        self.system = system
        samples = [sample for sample in simulate(CYCLE, seed) if sample.system == BEARING.system]
        healthy = [sample.record for sample in samples if not sample.faulty]
        self._healthy = (record for record in healthy if not low_load or record["flow"] < 55)
        self._faulty = iter([sample.record for sample in samples if sample.faulty])

    def healthy(self, count):
        return [self._next(self._healthy) for _ in range(count)]

    def faulty(self, count):
        return [self._next(self._faulty) for _ in range(count)]

    def _next(self, records):
        return self.system, {name: value for name, value in next(records).items() if name != "time"}
