"""What holds for both profiles."""

import copy
import doctest
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import candies.novelty.machine
from candies import Candies, CandiesError, Feature, Model, Parameters
from candies.errors import FormatError
from candies.novelty.adaptation import training
from candies.novelty.advance import HELD, Outcome, advance
from tests.novelty import streams
from tests.novelty.streams import (
    answer,
    events,
    healthy,
    machine,
    mixed,
    said,
    story,
    warmed,
    without_adapter,
)

both = pytest.mark.parametrize("profile", ["calibrated", "paper"])


def restored(candies, parameters=None):
    model = candies.model and Model.from_bytes(candies.model.to_bytes())
    return Candies.restore(candies.snapshot(), model, parameters)


def test_the_example_in_the_docstring_runs():
    result = doctest.testmod(candies.novelty.machine)
    assert result.attempted and not result.failed


@both
@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, 3300), min_size=3, max_size=12), seed=st.integers(0, 2))
def test_batch_sizes_and_snapshots_change_nothing(profile, cuts, seed):
    rows, straight, cut = story(seed), machine(profile=profile), machine(profile=profile)
    expected, parts = straight.step(rows), []
    for part in np.split(rows, sorted(cuts)):
        parts.append(cut.step(part))
        cut = restored(cut)
    assert len(expected.alerts) >= 3
    assert said(Outcome.joined(parts)) == said(expected)
    assert cut.snapshot() == straight.snapshot()


@both
def test_a_snapshot_keeps_pending_requests_and_stand_ins(profile):
    rows = story(0)
    first, second = machine(profile=profile), machine(profile=profile)
    for one in (first, second):
        one.step(rows[:1200])
    for part in np.array_split(rows[1200:], 25):
        assert said(without_adapter(first, part)) == said(without_adapter(second, part))
        second = restored(second)
    assert len(first.pending) >= 1
    assert [r.to_bytes() for r in second.pending] == [r.to_bytes() for r in first.pending]


def _warming_up(one, rows):
    one.step(rows[:200])


def _awaiting_its_first_model(one, rows):
    without_adapter(one, rows[: streams.WARMUP])
    assert one.pending and one.model is None


def _with_pending_requests(one, rows):
    one.step(rows[:1200])
    without_adapter(one, rows[1200:1500])
    assert one.pending and one.model


def _with_untaken_alerts_and_notices(one, rows):
    one.step(rows[:1500])
    one.close_all("reset")
    one.note_added(["new"], [], 0.0)
    assert one.has_alerts


@both
@pytest.mark.parametrize(
    "duplicate",
    [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))],
    ids=["copy", "deepcopy", "pickle"],
)
@pytest.mark.parametrize(
    "prepare",
    [_warming_up, _awaiting_its_first_model, _with_pending_requests, _with_untaken_alerts_and_notices],
)
def test_a_copy_is_an_independent_machine(profile, duplicate, prepare):
    rows, original = story(0), machine(profile=profile)
    prepare(original, rows)
    before, rest, other = original.snapshot(), rows[original.seq : 2200], duplicate(original)
    notices, outcome = other.take_notices(), other.step(rest)
    assert original.snapshot() == before
    assert original.take_notices() == notices
    assert said(original.step(rest)) == said(outcome) and outcome.alerts
    assert original.snapshot() == other.snapshot()


def test_a_machine_in_the_middle_of_a_sample_refuses_to_be_copied():
    rows, one = story(0), machine()
    one.step(rows[:1200])
    advance([one], np.zeros(500, int), rows[1200:1700], np.arange(500), postpone=lambda _: True)
    with pytest.raises(CandiesError, match="middle of a sample"):
        copy.copy(one)


@both
def test_other_systems_in_the_batch_change_nothing(profile):
    stories = [story(seed) for seed in range(3)]
    fleet = [machine(profile=profile) for _ in stories]
    owners = np.random.default_rng(0).permutation(np.repeat(range(3), len(stories[0])))
    rows, status, todo = np.empty((len(owners), 3)), np.full(len(owners), HELD), np.arange(len(owners))
    for owner, own in enumerate(stories):
        rows[owners == owner] = own
    while len(todo):
        status[todo] = advance(fleet, owners[todo], rows[todo], todo, wait=True).decisions["status"]
        todo = todo[status[todo] == HELD]
        for one in fleet:
            answer(one)
    for owner, own in enumerate(stories):
        assert (
            status[owners == owner].tolist()
            == machine(profile=profile).step(own).decisions["status"].tolist()
        )


@both
def test_units_and_column_order_change_nothing(profile):
    rows, order = np.nan_to_num(story(1)), [2, 0, 1]
    plain = machine(profile=profile).step(rows)
    changed = Candies([streams.features()[i] for i in order], Parameters(warmup=500, profile=profile), "pump")
    other = changed.step((rows * [1e-6, 1, 3e8] + [0, -273, 1e9])[:, order])
    assert [(a.event, a.seq) for a in other.alerts] == [(a.event, a.seq) for a in plain.alerts]
    assert other.decisions["status"].tolist() == plain.decisions["status"].tolist()


@both
def test_a_missing_feature_is_marginalised(profile):
    rng = np.random.default_rng(0)
    one = machine(profile=profile)
    one.step(rng.normal(size=(500, 3)) @ [[1, 0.8, 0.3], [0, 0.6, 0.5], [0, 0, 1]])
    ((_, mean, covariance, _),) = one.model.ellipsoids()
    row = np.array([[1.5, np.nan, -0.4]])
    point, kept = one.model.scale(row)[0], [0, 2]
    marginal = multivariate_normal(mean[kept], covariance[np.ix_(kept, kept)])
    expected = np.sqrt(2 * (marginal.logpdf(mean[kept]) - marginal.logpdf(point[kept])))
    assert one.step(row).decisions["distance"][0] == pytest.approx(expected)


@both
@pytest.mark.parametrize("value", [np.inf, -np.inf, 1e308])
def test_an_impossible_value_is_refused_before_it_touches_the_state(profile, value):
    one = warmed(np.random.default_rng(0), profile=profile)
    before = one.snapshot()
    with pytest.raises(CandiesError, match="within"):
        one.step([[0, 0, 0]] * 9000 + [[0, value, 0]])
    assert one.snapshot() == before


COLUMNS = {
    "constant": lambda rng, n: np.full(n, 7.0),
    "zero": lambda rng, n: np.zeros(n),
    "binary": lambda rng, n: 1.0 * (rng.random(n) < 0.3),
    "spiky": lambda rng, n: 1e4 * (rng.random(n) < 0.004),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "counter": lambda rng, n: np.arange(n, dtype=float),
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "blocks": lambda rng, n: np.repeat(rng.normal(size=n // 100 + 1), 100)[:n],
    "holes": lambda rng, n: np.where(rng.random(n) < 0.6, np.nan, rng.normal(size=n)),
    "absent": lambda rng, n: np.full(n, np.nan),
    "tiny": lambda rng, n: 1e-200 * rng.normal(size=n),
    "huge": lambda rng, n: 1e99 * rng.uniform(-1, 1, n),
    "copy": lambda rng, n: np.random.default_rng(1).normal(size=n),
}


@both
@settings(max_examples=40)
@given(
    kinds=st.lists(st.sampled_from(sorted(COLUMNS)), min_size=1, max_size=5),
    first=st.sampled_from(["number", "count", "category"]),
    warmup=st.sampled_from([20, 150]),
    seed=st.integers(0, 99),
)
def test_degenerate_columns_give_a_model_and_finite_decisions(profile, kinds, first, warmup, seed):
    rng, names = np.random.default_rng(seed), [Feature("first", first)]
    columns = [
        rng.integers(4, size=700).astype(float),
        *(COLUMNS[kind](rng, 700) for kind in [*kinds, "zero"]),
    ]
    rows = np.column_stack(columns)
    rows[500:600, -1], rows[550:560, 1] = rng.choice([3, -1e100, 1e-300], 100), 1e100
    names += [Feature(f"x{i}") for i in range(len(kinds) + 1)]
    one = Candies(names, Parameters(profile=profile, warmup=warmup, max_processes=3))
    for part in np.array_split(rows, 4):
        outcome = one.step(part)
        decided = outcome.decisions[outcome.decisions["status"] > 0]
        assert one.model.failure is None
        assert all(np.isfinite(decided[name]).all() for name in decided.dtype.names)
        one = restored(one)
    assert one.gauges().alerts_opened >= 1 or "counter" in kinds or warmup == 20


@both
def test_nothing_grows_for_ever(profile):
    rng = np.random.default_rng(0)
    one = warmed(rng, profile=profile, max_processes=4, max_components=16)
    sizes = []
    for centre in rng.normal(size=(24, 3)) * 60:
        one.step(np.vstack([mixed(rng, 200, centre)[0], healthy(rng, 200)]))
        sizes.append(len(one.snapshot()) + len(one.model.to_bytes()))
        assert len(one.model.processes) <= 4 and one.model.components <= 16
    assert one.gauges().alerts_opened >= 12
    assert max(sizes[12:]) < 1.3 * max(sizes[:12])


@both
def test_pending_requests_are_bounded_while_the_adapter_is_away(profile):
    rng = np.random.default_rng(0)
    one = warmed(rng, profile=profile, max_processes=3)
    for centre in rng.normal(size=(10, 3)) * 60:
        without_adapter(one, np.vstack([mixed(rng, 200, centre)[0], healthy(rng, 200)]))
    assert len(one.pending) == 3


def test_a_damaged_or_foreign_snapshot_is_refused():
    one = warmed(np.random.default_rng(0))
    snapshot = one.snapshot()
    for place in range(0, len(snapshot), len(snapshot) // 40):
        flipped = snapshot[:place] + bytes([snapshot[place] ^ 0x55]) + snapshot[place + 1 :]
        for damaged in (snapshot[:place], flipped):
            with pytest.raises(FormatError):
                Candies.restore(damaged, one.model)
    with pytest.raises(FormatError, match="another model"):
        Candies.restore(snapshot, warmed(np.random.default_rng(1)).model)
    with pytest.raises(FormatError, match="format version 4"):
        Candies.restore(snapshot.replace(b"format_version\x03", b"format_version\x04"), one.model)


def test_a_setting_that_shapes_the_state_cannot_change_under_it_but_others_can():
    rng = np.random.default_rng(0)
    one = warmed(rng)
    with pytest.raises(CandiesError, match="buffer_size = 100, not 50"):
        restored(one, Parameters(buffer_size=50))
    slower = restored(one, Parameters(min_points=30)).step(streams.clustered(rng, 300))
    assert [alert.samples for alert in slower.alerts] == [30]


def test_a_shorter_warm_up_takes_effect_at_the_next_sample():
    rng, one = np.random.default_rng(0), machine()
    one.step(healthy(rng, 300))
    one = restored(one, Parameters(warmup=100))
    assert one.step(healthy(rng, 2)).decisions["model_version"].tolist() == [0, 1]


def test_rows_without_any_value_do_not_count_towards_the_warm_up():
    one = machine()
    one.step(np.full((600, 3), np.nan))
    assert (one.seq, one.gauges().warmup_progress) == (600, 0)


def test_a_warm_up_that_cannot_be_fitted_says_why_and_starts_again():
    one = Candies([Feature("state", "category")], Parameters(warmup=20))
    one.step([[one.encode("on")]] * 25)
    assert "no numeric feature" in one.model.failure
    assert one.collecting and restored(one).gauges().warmup_progress == 0.25


def test_a_restored_warm_up_goes_on_with_a_new_feature():
    rng, one = np.random.default_rng(0), Candies(streams.features(2), Parameters(warmup=500))
    one.step(healthy(rng, 100)[:, :2])
    one = restored(one)
    one.widen([Feature("noise")])
    one.step(healthy(rng, 900))
    outcome = one.step(mixed(rng, 200, [0, 0, 12])[0])
    assert events(outcome) == [("opened", "p1")] and outcome.alerts[0].features[0].name == "noise"


def test_an_alerts_id_owes_nothing_to_the_last_bits_of_a_fit(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(700, 2)) + 12 * (np.arange(700) > 600)[:, None]

    def first_alert():
        machine = Candies([Feature("a"), Feature("b")], Parameters(warmup=300))
        return machine.step(rows).alerts[0].id, machine.model.baseline.lineage

    def on_another_cpu(*arguments, **options):
        mixture = fit(*arguments, **options)
        return mixture._replace(psi=np.nextafter(mixture.psi, np.inf))

    here, fit = first_alert(), training.fit
    monkeypatch.setattr(training, "fit", on_another_cpu)
    there = first_alert()
    assert here[0] == there[0] and here[1] != there[1]
