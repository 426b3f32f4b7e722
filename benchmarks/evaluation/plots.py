"""The evaluation's pictures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.evaluation import synthetic
from benchmarks.evaluation.experiments import REPORT_SEEDS
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.summaries import Runs
from benchmarks.evaluation.trace import Trace

TRUTH, NOVEL, ALARM = "#999999", "#0072b2", "#e69f00"
MARKERS = {"opened": ("v", "#d55e00"), "recurred": ("D", "#cc79a7"), "closed": ("x", "#009e73")}


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90, metadata={"Software": None})


def save_timelines(path: Path, runs: Sequence[tuple[str, Stream, Trace]], signals: bool = True) -> None:
    """For each run, what was true and what was said; with `signals`, under the features themselves."""
    panels = 2 if signals else 1
    figure = Figure(figsize=(10, 0.5 + (3.6 if signals else 1.6) * len(runs)), layout="constrained")
    heights = [2, 1][-panels:] * len(runs)
    grid = figure.subplots(panels * len(runs), squeeze=False, height_ratios=heights).reshape(
        len(runs), panels
    )
    for axes, (title, stream, trace) in zip(grid, runs, strict=True):
        axes[0].set_title(title, loc="left", fontsize=10)
        if signals:
            _signals(axes[0], stream)
        _answers(axes[-1], stream, trace)
    grid[-1, -1].set_xlabel("sample")
    figure.legend(
        *grid[0, -1].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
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


def _signals(axes: Axes, stream: Stream) -> None:
    """The eight numeric features that move most, in warm-up standard deviations."""
    rows = stream.rows[:, ~stream.is_category]
    names = [feature.name for feature in stream.features if feature.kind != "category"]
    start = rows[: stream.warmup]
    scaled = (rows - start.mean(0)) / np.where(start.std(0) > 0, start.std(0), 1)
    for column in sorted(np.argsort(-np.abs(scaled).mean(0))[:8]):
        axes.plot(*_binned(scaled[:, column]), linewidth=0.7, label=names[column])
    axes.set_yscale("symlog", linthresh=3)
    axes.set(xlim=(0, len(rows)), ylabel="standard deviations")
    axes.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _answers(axes: Axes, stream: Stream, trace: Trace) -> None:
    axes.fill_between(*_binned(stream.truth > 0), color=TRUTH, alpha=0.5, linewidth=0, label="truly new")
    axes.plot(*_binned(trace.novel), color=NOVEL, linewidth=1, label="called novel")
    axes.plot(*_binned(trace.alarm), color=ALARM, linewidth=1, label="in alarm")
    for event, (marker, colour) in MARKERS.items():
        rows = [alert.seq for alert in trace.of(event)]
        axes.scatter(rows, np.full(len(rows), 1.15), 22, colour, marker=marker, label=event)
    axes.axvline(stream.warmup, color="black", linestyle=":", linewidth=0.8)
    axes.set(xlim=(0, len(stream.rows)), ylim=(-0.05, 1.3), yticks=[0, 0.5, 1], ylabel="share")


def _binned(values: np.ndarray, bins: int = 200) -> tuple[np.ndarray, np.ndarray]:
    size = max(len(values) // bins, 1)
    means = values[: len(values) // size * size].reshape(-1, size).mean(1)
    return (np.arange(len(means)) + 0.5) * size, means
