"""Pictures of many runs at once."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import chi2

from benchmarks.evaluation import synthetic
from benchmarks.evaluation.experiments import REPORT_SEEDS, TAILS
from benchmarks.evaluation.plots import ALARM, NOVEL, TRUTH, save
from benchmarks.evaluation.summaries import Runs, groups, total
from candies.novelty.parameters import Parameters


def save_dial(path: Path, dial: Runs, stationary: Runs) -> None:
    """Alerts per million samples at each setting, with 95% Poisson intervals."""
    settings = {float(interval): runs for interval, runs in groups(dial).items()}
    settings[Parameters().false_alert_interval] = stationary
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    span = np.array([min(settings) / 2, max(settings) * 2])
    axes.fill_between(
        span, 0.5e6 / span, 2e6 / span, color=TRUTH, alpha=0.3, linewidth=0, label="promised, within 2×"
    )
    for tails, colour, shift in zip(TAILS, (NOVEL, ALARM), (0.93, 1.07), strict=True):
        runs = [[run for run in some if tails in run["name"]] for some in settings.values()]
        seen = np.array([total(some, "opened") + total(some, "recurred") for some in runs])
        millions = np.array([total(some, "samples") for some in runs]) / 1e6
        low, high = np.nan_to_num(chi2.ppf(0.025, 2 * seen)) / 2, chi2.ppf(0.975, 2 * seen + 2) / 2
        errors = np.array([seen - low, high - seen]) / millions
        axes.errorbar(
            shift * np.array(list(settings)), seen / millions, errors, fmt="o", color=colour, label=tails
        )
    axes.set(xscale="log", xlabel="false_alert_interval", ylabel="alerts per million samples")
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.4)
    axes.set_ylim(bottom=-0.02)
    axes.legend(frameon=False)
    save(figure, path)


def save_hidden(path: Path, profiles: dict[str, Runs]) -> None:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    example, delays = figure.subplots(1, 2)
    stream = synthetic.hidden(2, 0.7, 0.5, REPORT_SEEDS[0])
    rows, truth = stream.rows[-2000:], stream.truth[-2000:]
    example.scatter(*rows[truth == 0].T, 4, TRUTH, label="known")
    example.scatter(*rows[truth > 0].T, 4, NOVEL, label="hidden process")
    example.set(xlabel="x1", ylabel="x2")
    example.legend(frameon=False, markerscale=3)
    samples = np.arange(401)
    for (profile, runs), colour in zip(profiles.items(), (NOVEL, ALARM), strict=True):
        found = np.array([run["delay"] if run["found"] else np.inf for run in runs])
        delays.step(samples, (found[:, None] <= samples).mean(0), color=colour, label=profile)
    delays.set(xlabel="samples of the process", ylabel="share of runs with an alert", ylim=(0, 1.02))
    delays.legend(frameon=False)
    save(figure, path)


def save_plant(path: Path, runs: Runs) -> None:
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    axes = figure.subplots()
    places = np.arange(len(runs))
    axes.bar(places - 0.2, [run["detection"] for run in runs], 0.4, color=NOVEL, label="during the fault")
    axes.bar(places + 0.2, [run["false_alarms"] for run in runs], 0.4, color=ALARM, label="while healthy")
    axes.set_xticks(places, ["none", *map(str, places[1:])])
    axes.set(xlabel="Tennessee Eastman fault", ylabel="share of rows in alarm", ylim=(0, 1))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    save(figure, path)
