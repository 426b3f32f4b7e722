"""A fault that opens as a warning, and a way to make it critical at a chosen sample."""

from dataclasses import replace

import numpy as np

from candies.features import batch, rows
from candies.novelty.advance import HELD, advance
from tests.support.pumps import pump

MILD = 3.2
"""Added to the flow: four deviations."""


def mild_fault(system, count, fault):
    """(system, sample) pairs."""
    return [
        (name, sample | {"flow": sample["flow"] + MILD * (seq in fault)})
        for seq, (name, sample) in enumerate(pump(system, count))
    ]


def escalate_at(monkeypatch, seq):
    """From now on, each system's sample of this number escalates the alert that the system raised last.

    The detector's own rule for that is tested with the detector. The outputs only need the event.
    """
    raised = {}

    def escalating(machines, owners, *arguments, **options):
        outcome = advance(machines, owners, *arguments, **options)
        raised.update((alert.system, alert) for alert in outcome.alerts if alert.seq < seq)
        decided = (outcome.decisions["seq"] == seq) & (outcome.decisions["status"] != HELD)
        for row in np.flatnonzero(decided).tolist():
            machine = machines[owners[row]]
            if (alert := raised.get(machine.system)) and alert.event != "closed":
                machine._detector.revision += 1
                time = options["times"][row] if options else arguments[4][row]
                changes = {"event": "escalated", "severity": "critical", "summary": "It has got worse."}
                outcome.add(
                    [replace(alert, row=row, id=f"{alert.id}+", seq=seq, time=float(time), **changes)]
                )
        return outcome

    for module in (batch, rows):
        monkeypatch.setattr(module, "advance", escalating)
