import re

import numpy as np
import pytest

from candies.novelty.events import Difference
from candies.report.charts.axes import round_values
from tests.cli.files import FAULT, ROWS, WARMUP, json_lines, pump_rows
from tests.report.pages import captions, extent, find, points, text

HOSTILE = "</text></svg><script>x</script><img>&amp;"
START = 1_700_000_000
NAMES = ("time", "flow", "pressure", "temperature")


def noise(count, seed=0):
    return np.random.default_rng(seed).normal([40, 3, 60], [1, 0.1, 2], (count, 3))


def timed(values, step=60):
    return [[START + step * n, *row] for n, row in enumerate(values.round(3).tolist())]


def usual_band(card):
    return [float(end.replace(",", "")) for end in re.search(r"usual (\S+) to (\S+)", text(card)).groups()]


def test_the_fault_is_shaded_where_it_happened_and_only_its_feature_is_drawn(report):
    page = report(pump_rows())
    timeline, close_up = find(page, "figure")
    assert text(find(page, "h1")[0]) == "1 new process"
    assert np.array(extent(timeline, "path.open", 0)) * ROWS == pytest.approx(
        (FAULT.start, FAULT.stop), abs=70
    )
    assert captions(timeline) == captions(close_up) == ["score", "flow"]
    assert usual_band(close_up) == pytest.approx((37.7, 42.3), abs=0.5)
    assert "ended after" in text(find(page, "article")[0])


def test_the_time_from_onset_to_alert_has_a_shade_of_its_own(report):
    values = noise(1200)
    values[900:, 0] += 2
    close_up = find(report(timed(values)), "figure")[1]
    (onset, alert), (opened, _) = extent(close_up, "path.onset", 0), extent(close_up, "path.open", 0)
    assert alert - onset > 0.01
    assert (
        alert == opened == pytest.approx(float(find(close_up, "circle")[0].get("cx")[:-1]) / 100, abs=0.002)
    )


def test_in_months_of_rows_a_short_process_is_over_the_limit_and_seen_sample_by_sample(
    report, tmp_path, amend
):
    amend("opened", features=[Difference("flow", 73.0, 58.0, "jump")])
    values = noise(100_000)
    values[:, 0] += np.linspace(0, 20, len(values))
    values[90_000:90_020, 0] += np.tile([15, 25], 10)
    page = report(timed(values), NAMES, "--alerts", tmp_path / "alerts")
    assert 90_000 in [alert["since_seq"] for alert in json_lines(tmp_path / "alerts")]
    for chart in find(page, "figure"):
        limit, curve = extent(chart, "path.limit", 1)[0], points(find(chart, "path.score")[0])
        assert find(chart, "circle")
        for mark in find(chart, "circle"):
            near = np.abs(curve[:, 0] - float(mark.get("cx")[:-1]) / 100) < 0.005
            assert curve[near, 1].min() - 1 <= float(mark.get("cy")) <= limit
    card = find(page, "article")[0]
    assert usual_band(card) == pytest.approx((55.7, 60.3), abs=0.6)  # Not the warm-up's, around 40.
    signal = points(find(card, "path.signal")[0])
    assert (signal[:, 1] < extent(card, "path.usual", 1)[0] - 10).sum() == 20


def test_an_earlier_process_is_no_part_of_the_usual_band(report):
    values = noise(1400)
    values[900:930, 0] += 15
    values[1100:1130, 0] -= 30
    cards = find(report(timed(values)), "article")
    assert "sample 1,100" in text(cards[0])
    assert usual_band(cards[0]) == pytest.approx((37.7, 42.3), abs=0.5)


def test_a_counter_is_drawn_as_its_rate(report):
    values = noise(1200)
    values[:, 0] = np.cumsum(values[:, 0] * 60 * np.where(np.arange(1200) < 900, 1, 3))
    card = find(report(timed(values)), "article")[0]
    assert "rate a second" in text(card)
    assert usual_band(card) == pytest.approx((37.7, 42.3), abs=0.5)


def test_a_category_has_a_lane_for_each_value(report, tmp_path):
    modes = np.random.default_rng(1).choice(["auto", "eco"], 1200).tolist()
    modes[900:960] = ["manual"] * 60
    (tmp_path / "c.toml").write_text('[input]\ncategorical = ["mode"]\n')
    rows = [[*row, mode] for row, mode in zip(timed(noise(1200)), modes, strict=True)]
    card = find(report(rows, (*NAMES, "mode"), "--config", tmp_path / "c.toml"), "article")[0]
    assert "manual · usually 0.0%" in text(card)
    assert re.search(r"eco · usually [45]\d\.\d%", text(card))


def test_a_value_at_the_wrong_time_of_day_is_drawn_with_the_expected_one(report):
    values = noise(96 * 12)
    values[:, 0] += 40 * (np.arange(len(values)) % 96 >= 48)
    values[96 * 10 + 10 : 96 * 10 + 30, 0] += 40
    card = find(report(timed(values, 900)), "article")[0]
    assert float(re.search(r"usually (\S+) at this time", text(find(card, "figure")[0]))[1]) == pytest.approx(
        40, abs=2
    )
    assert find(card, "path.expected") and not find(card, "path.usual")


def test_every_time_names_its_zone(report):
    page = report(pump_rows(), NAMES, "--time-zone", "Europe/Berlin")
    times = re.findall(r"\d{4}-\d\d-\d\d [\d:]+(?: UTC)?", text(page))
    assert times[0] == "2024-01-31 07:00:00 UTC"
    assert all(time.endswith("UTC") for time in times)
    assert all("UTC" in [mark.text for mark in find(chart, "text.mark")] for chart in find(page, "figure"))


def test_a_file_without_times_counts_samples(report):
    page = report([row[1:] for row in pump_rows()], NAMES[1:])
    assert "UTC" not in text(page)
    assert f"Onset sample {FAULT.start}" in text(page)


def test_a_gap_in_time_is_left_empty(report):
    rows = timed(noise(3000))
    timeline = find(report(rows[:1500] + rows[2100:]), "figure")[0]
    xs = points(find(timeline, "path.score")[0])[:, 0]
    assert (xs[xs < 0.6].max(), xs[xs > 0.6].min()) == pytest.approx((0.5, 0.7), abs=0.003)


def test_names_from_the_data_stay_text_and_nothing_is_fetched(report, page_file):
    rows = [[*row, HOSTILE + unit, HOSTILE] for row in pump_rows() for unit in "ab"]
    names = ("time", HOSTILE, "pressure", "temperature", "unit", "state")
    page = report(rows, names, "--system-column", "unit", "--label-column", "state")
    assert not find(page, "script")
    assert not find(page, "img")
    assert HOSTILE + "b" in text(page)
    assert {link.get("href") for link in find(page, "a")} == {"#process-1", "#process-2"}
    assert "//" not in page_file.read_text("utf-8")


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ([[1.5, 2.5]], "ab"),
        ([row[1:2] for row in pump_rows()], "a"),
        ([[7, 7]] * 500 + [[7, 9]] * 50, "ab"),
        (
            [[row[1] * 1e90, row[2] * 1e-90, "" if n % 3 else row[3]] for n, row in enumerate(pump_rows())],
            "abc",
        ),
        ([[START, *row[1:]] for row in pump_rows()], NAMES),
        ([[START - n, *row[1:]] for n, row in enumerate(pump_rows())], NAMES),
        ([[START * (1 + (n == 890)) + n, *row[1:]] for n, row in enumerate(pump_rows())], NAMES),
        ([["" if n % 7 == 4 else n / 50, *row[1:]] for n, row in enumerate(pump_rows())], NAMES),
    ],
    ids=["one row", "one feature", "constant", "extremes", "one time", "backwards", "wild time", "seconds"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_awkward_data_still_gives_finite_charts(report, rows, names):
    page = report(rows, names)
    assert len(find(page, "circle")) >= 2 * (len(rows) > WARMUP)
    assert not re.search("nan|inf", " ".join(value for each in page.iter() for value in each.attrib.values()))
    assert not re.search(r"\b(nan|inf)\b", text(page))


def test_marks_are_round_and_inside_the_range():
    assert round_values(23.4, 43.1, 3) == [30, 40]
    assert round_values(0, 1499, 7) == [0, 500, 1000]
    assert round_values(5, 5, 3) == [5]


def test_a_band_tells_its_ends_apart_where_they_differ_in_a_late_digit(report):
    rows = np.random.default_rng(0).normal((50, 0), (0.0001, 1), size=(WARMUP + 300, 2))
    rows[-100:, 0] += 0.002
    low, high = usual_band(find(report(rows, ("hertz", "load")), "article")[0])
    assert high - low == pytest.approx(0.00046, abs=1e-4)


def test_a_sensor_that_stops_is_on_the_page(report):
    rows = [[*row[:3], ""] if number > 600 else row for number, row in enumerate(timed(noise(800)))]
    assert "has not reported temperature since 2023-11-15 08:14:20 UTC" in text(report(rows))
