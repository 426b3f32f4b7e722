import json
import tomllib

import jsonschema
import pytest

from candies.errors import CandiesError
from candies.novelty.parameters import Parameters
from candies.settings import Settings, load
from candies.stream.kafka.topics import Topics
from tests.settings import reference

CONFIG = '# Pompe à eau\nadaptation = "wait"\n\n[detector]\nwarmup = 200\n\n[input]\nignore = ["a", "b"]\n'
SECRET = "s3cr3t-value"


def test_flags_beat_variables_which_beat_the_file(config, monkeypatch):
    monkeypatch.setenv("CANDIES_CONFIG", str(config("[detector]\nwarmup = 100\nseed = 1\nmin_points = 11")))
    monkeypatch.setenv("CANDIES_DETECTOR__WARMUP", "200")
    monkeypatch.setenv("CANDIES_DETECTOR__SEED", "2")
    found = load(None, {"detector": {"warmup": 300, "seed": None}}).parameters()
    assert (found.warmup, found.seed, found.min_points) == (300, 2, 11)


def test_the_defaults_are_the_detectors_own_but_for_the_presets_warmup():
    assert load().parameters() == Parameters()
    assert load(None, {"input": {"preset": "kdd"}}).parameters().warmup == 5000
    assert set(Settings().detector.model_dump()) == set(vars(Parameters()))


def test_variables_hold_lists_and_table_entries(config, monkeypatch):
    monkeypatch.setenv("CANDIES_BOOTSTRAP", "broker:9092")
    monkeypatch.setenv("CANDIES_INPUT__IGNORE", "a, b")
    monkeypatch.setenv("CANDIES_INPUT__COUNTS", '["x,y"]')
    monkeypatch.setenv("CANDIES_KAFKA__CLIENT__SASL_PASSWORD", "007")
    found = load(config('[kafka.client]\nsasl.username = "ann"\nsasl.password = "old"'))
    assert (found.kafka.bootstrap, found.input.ignore, found.input.counts) == (
        "broker:9092",
        ("a", "b"),
        ("x,y",),
    )
    assert found.kafka.client == {"sasl.username": "ann", "sasl.password": "007"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[detector]\nwarmpu = 50", r"detector\.warmpu \(from .*candies.toml\) .* mean detector\.warmup\?"),
        ("warmup = 50", r"mean detector\.warmup\?"),
        ('[input]\nbootstrap = "b"', r"mean kafka\.bootstrap\?"),
        ("[detecter]\nwarmup = 50", r"mean detector\?"),
        ("[detector]\nwarmup = 5", "warmup must be between 20 and"),
        ("[detector]\nalpha = nan", "alpha must be between"),
        ('adaptation = "waits"', "adaptation .* must be 'continue' or 'wait'"),
        ("[input]\nignore = 5", r"input\.ignore .* must be a list"),
        ('[files]\nencoding = "klingon"', "not a known encoding"),
        ('[input]\nignore = ["débit"]'.encode("cp1252"), "line 2 is not UTF-8"),
    ],
)
def test_a_fault_in_the_file_is_named(config, text, message):
    with pytest.raises(CandiesError, match=message):
        load(config(text))


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("CANDIES_DETECTOR__WARMPU", "CANDIES_DETECTOR__WARMUP"),
        ("CANDIES_DETECTOR_WARMUP", "CANDIES_DETECTOR__WARMUP"),
        ("CANDIES_WARMUP", "CANDIES_DETECTOR__WARMUP"),
        ("CANDIES_BOOTSRAP", "CANDIES_BOOTSTRAP"),
    ],
)
def test_a_misspelt_variable_is_named(monkeypatch, name, meant):
    monkeypatch.setenv(name, "50")
    with pytest.raises(CandiesError, match=rf"{name} is not a setting; did you mean {meant}\?"):
        load()


@pytest.mark.parametrize("topic", Topics.of(Settings().kafka)[1:])
def test_no_topic_that_the_pipeline_writes_can_be_its_input(topic):
    for source in ({"input_topic": topic}, {"route_from": [topic]}):
        with pytest.raises(CandiesError, match="which the pipeline itself writes"):
            load(None, {"kafka": source})


def test_other_programs_variables_are_left_alone(monkeypatch):
    monkeypatch.setenv("CANDIES_DATA", "data")
    monkeypatch.setenv("CANDIES_MONITORING_PORT", "tcp://192.0.2.1:9464")
    monkeypatch.setenv("CANDIES_DETECT_SERVICE_HOST", "192.0.2.1")
    assert load() == Settings()


@pytest.mark.parametrize(
    "text",
    [
        f'[kafka]\npassword = "{SECRET}"',
        f'[kafka]\nclient = "{SECRET}"',
        f'[kafka.client]\n"sasl.password" = ["{SECRET}"]',
        f'[kafka.client]\n"sasl.password" = {SECRET} {SECRET}',
        f'[kafka.client]\n"sasl.password" = “{SECRET}”{SECRET}”',
        f'[input]\nregistry_url = "http://ann:{SECRET}@registry"',
    ],
)
def test_errors_never_repeat_a_secret(config, text):
    with pytest.raises(CandiesError) as caught:
        load(config(text))
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_resaved_file_gives_the_same_settings(config, encoding, line_end):
    found = load(config(CONFIG.replace("\n", line_end).encode(encoding)))
    assert (found.adaptation, found.detector.warmup, found.input.ignore) == ("wait", 200, ("a", "b"))


def test_the_schema_and_the_reference_are_current():
    remedy = "run python -m tests.settings.reference"
    assert json.loads(reference.SCHEMA.read_text("utf-8")) == json.loads(reference.config_schema()), remedy
    assert reference.MANUAL.read_text("utf-8") == reference.manual(), remedy


def test_the_schema_takes_the_manuals_example_and_refuses_a_misspelling(config):
    schema = json.loads(reference.SCHEMA.read_text("utf-8"))
    example = reference.MANUAL.read_text("utf-8").split("```toml\n")[1].split("```")[0]
    jsonschema.validate(tomllib.loads(example), schema)
    assert load(config(example)).detector.warmup == 5000
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"detector": {"warmpu": 50}}, schema)
