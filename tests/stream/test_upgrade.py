"""The released workers are replaced by today's in the middle of a stream, with no other step."""

import pytest

from tests.support.kafka import eventually
from tests.support.pumps import by_system, interleave, pump
from tests.support.released import RELEASE, released_environment
from tests.support.workers import Workers

pytestmark = pytest.mark.kafka


def test_systems_go_on_with_their_numbers_processes_and_labels(rig, tmp_path):
    if (released := released_environment()) is None:
        pytest.skip(f"this checkout lacks commit {RELEASE}")
    overrides = rig.cluster.overrides(adaptation="wait", detector={"warmup": 300})
    rig.configure(adaptation="wait", detector={"warmup": 300})
    first, again = pump("known", 700, [range(400, 500)]), pump("known", 1400, [range(1200, 1300)])
    streams = [first + again[700:], pump("open", 1400, [range(650, 800)]), [None] * 600 + pump("young", 800)]
    before, after = (interleave(*(one[part] for one in streams)) for part in (slice(700), slice(700, None)))
    with Workers(tmp_path, overrides) as workers:
        old = [workers.start(role, env=released) for role in ("detect", "adapt")]
        rig.cluster.send(before)
        assert "score" not in rig.cluster.wait_for("decisions", len(before), timeout=300)[0]
        assert (
            workers.run("label", "known", "p1", "leak", "--verdict=malicious", env=released).returncode == 0
        )
        old[1].kill()
        rig.cluster.send(after[:300])  # Its last requests may go unanswered, and samples stay held.
        rig.cluster.wait_for("decisions", len(before) + 100)
        assert old[0].stop() == 0

        rig.cluster.send(after[300:])
        new = rig.start("detect"), rig.start("adapt")
        decisions = by_system(rig.outputs("decisions", len(before) + len(after)))
        for name, count in (("known", 1400), ("open", 1400), ("young", 800)):
            assert [one["seq"] for one in decisions[name]] == list(range(count))
        assert [one["status"] for one in decisions["young"]].count("warming_up") == 300
        alerts = by_system(rig.cluster.read("alerts"))
        assert [(one["event"], one["label"]) for one in alerts["known"][2:]] == [
            ("recurred", "leak"),
            ("closed", "leak"),
        ]
        assert [one["event"] for one in alerts["open"]] == ["opened", "closed"]

        for loop in new:
            rig.stop(loop)
        back = workers.start("detect", env=released)
        eventually(lambda: not back.alive, "the released worker to refuse")
        assert "format version 2" in back.log
