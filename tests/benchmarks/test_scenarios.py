import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import data
from benchmarks.evaluation import scenarios, scoring, synthetic
from benchmarks.evaluation.experiments import DEVELOPMENT_SEEDS, REPORT_SEEDS
from benchmarks.evaluation.peers import baselines
from candies.features import kdd
from candies.settings.sections.input_settings import InputSettings
from tests.mixture.samples import one_component
from tests.support.needs import data_file


def test_the_evaluation_uses_the_presets_own_features_and_warm_ups():
    assert data.KDD_FEATURES == kdd.FEATURES
    assert InputSettings(preset="kdd").default_warmup == scenarios.KDD_WARMUP
    assert InputSettings().default_warmup == synthetic.WARMUP


def test_the_report_shares_no_seed_with_development():
    assert set(REPORT_SEEDS).isdisjoint(DEVELOPMENT_SEEDS)


@pytest.mark.parametrize("attack", ["nmap", "smurf"])
def test_an_attack_is_a_quarter_of_the_middle_part_and_nowhere_else(attack):
    data_file(data.KDD_FILE)
    stream = scenarios.kdd_attack(attack, 0)
    assert stream.rows.shape == (25_000, 41)
    assert [part.sum() for part in np.split(stream.truth, [10_000, 20_000])] == [0, 2500, 0]
    assert_array_equal(stream.rows, scenarios.kdd_attack(attack, 0).rows)
    assert next(stream.records())["protocol_type"] in ("tcp", "udp", "icmp")


def test_a_constant_alarm_scores_an_f1_of_seven_tenths_on_skab():
    data_file("skab")
    truth = np.concatenate([(one := scenarios.skab(run)).truth[one.scored] for run in data.skab_runs()]) > 0
    assert len(data.skab_runs()) == 34
    assert scoring.f1(scoring.confusion(np.ones_like(truth), truth)) == pytest.approx(0.70, abs=0.005)


def test_the_plants_fault_starts_at_row_160_of_its_test_file():
    data_file("tep")
    stream = scenarios.tennessee_eastman(6)
    assert stream.rows.shape == (500 + 960, 52)
    assert np.argmax(stream.truth) == np.argmax(stream.rows[:, 0] < 0.01) == 500 + 160  # The A feed is lost.


def test_each_of_17_faults_returns_once_from_another_run():
    data_file("tep")
    stream = scenarios.returning_faults(0)
    played = stream.truth[stream.scored].reshape(2, 17, 580)
    assert stream.scored.start == 500 + 960 and not played[..., 100:].any()
    assert sorted(played[0, :, 0]) == sorted(played[1, :, 99]) == list(scenarios.RETURNING_FAULTS)
    first, second = np.split(stream.rows[stream.truth == 6], 2)
    assert max(first[:, 0].max(), second[:, 0].max()) < 0.05 and (first != second).any()


def test_only_the_labelled_part_of_a_long_stream_is_scored():
    data_file("long/services.csv.xz")
    smd, asd = scenarios.long_stream("smd-1-6"), scenarios.long_stream("asd-1")
    service = scenarios.service("service-00")
    assert (len(smd.truth[smd.scored]), len(asd.truth[asd.scored])) == (23_689, 4320)
    assert service.rows[service.scored].shape == (12_960 - 5760, 19) and len(data.services()) == 30
    assert not any(one.truth[: one.scored.start].any() for one in (smd, asd, service))


def test_a_hidden_process_lies_inside_a_known_components_dense_region():
    random = np.random.default_rng(0)
    healthy = synthetic.Source.random(random, 4, 3)
    rows = healthy.inside(np.eye(4)[0], 1.5, 0.5).draw(random, 2000)
    host = healthy.weights.argmax()
    distances = (np.linalg.solve(healthy.factors[host], (rows - healthy.means[host]).T) ** 2).sum(axis=0)
    assert np.mean(distances < 9.49) > 0.98


def test_the_csnd_state_is_level_on_known_rows_and_drained_by_new_ones():
    rows = np.random.default_rng(0).normal(size=(50_000, 2))
    model = one_component(rows)
    assert baselines.csnd_state(rows[:2000], model)[-1] == pytest.approx(1, abs=0.5)
    assert_allclose(baselines.csnd_state(rows[:3] + 20, model), [0.981, 0.962, 0.943])


@pytest.mark.parametrize("method", ["CSND", "GMM-Static"])
def test_the_baselines_learn_a_well_separated_process(method, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    stream = synthetic.unrelated(2, 0, 0)
    assert scoring.new_class(stream, baselines.run(method, stream))["f1"] > 0.8
