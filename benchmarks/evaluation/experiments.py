"""The experiments: which streams each one runs, how a run is scored, and which figures follow."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

from benchmarks import data
from benchmarks.evaluation import learning, paging, scenarios, scoring, summaries, synthetic
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.trace import Trace
from benchmarks.figures import Figure

DEVELOPMENT_SEEDS = range(5)
REPORT_SEEDS = range(2000, 2005)

Seeds = Sequence[int]
TAILS = {"Gaussian": False, "heavy-tailed": True}


class Case(NamedTuple):
    name: str
    group: str
    build: Callable[[], Stream]
    settings: tuple[tuple[str, float | str], ...] = ()
    answered: bool = False
    """Whether each page gets its verdict."""
    components: bool = True
    """Whether processes keep the components that the adapter fits."""


class Experiment(NamedTuple):
    cases: Callable[[Seeds, str], Iterable[Case]]
    """Takes the seeds and the profile."""
    score: Callable[[Stream, Trace], scoring.Score]
    figures: Callable[[summaries.Runs], Iterable[Figure]]


def _attacks(build: Callable[[str, int], Stream], seeds: Seeds, _profile: str) -> Iterator[Case]:
    for attack, seed in product(scenarios.ATTACKS, seeds):
        yield Case(f"{attack} seed {seed}", attack, partial(build, attack, seed))


def _stationary(seeds: Seeds, profile: str) -> Iterator[Case]:
    # The paper profile alerts so often that a short stream measures its rate.
    samples = 1_000_000 if profile == "calibrated" else 5000
    for tails, width, seed in product(TAILS, (2, 3, 6, 10, 20), seeds):
        build = partial(synthetic.stationary, width, TAILS[tails], samples, seed)
        yield Case(f"{tails} {width}d seed {seed}", tails, build)


def _dial(seeds: Seeds, profile: str) -> Iterator[Case]:
    if profile != "calibrated":
        return
    for interval, tails, width, seed in product((10_000, 100_000), TAILS, (2, 6, 12), seeds):
        build = partial(synthetic.stationary, width, TAILS[tails], 2 * interval, seed)
        settings = (("false_alert_interval", interval),)
        yield Case(f"{interval} {tails} {width}d seed {seed}", str(interval), build, settings)


def _hidden(seeds: Seeds, _profile: str) -> Iterator[Case]:
    shapes = ((0.0, 0.3), (0.7, 0.5), (1.0, 0.3), (1.5, 0.5))
    for width, (offset, spread), seed in product((2, 4, 8), shapes, seeds):
        name = f"{width}d offset {offset} spread {spread} seed {seed}"
        yield Case(name, f"{width} features", partial(synthetic.hidden, width, offset, spread, seed))


def _life(seeds: Seeds, profile: str) -> Iterator[Case]:
    if profile != "calibrated":
        return
    stories = {
        "Slow drift, then a process": synthetic.drifting,
        "Two unrelated processes, together": partial(synthetic.unrelated, lag=0),
        "Two unrelated processes, staggered": partial(synthetic.unrelated, lag=500),
        "A worse fault on top of an open one": synthetic.worsening,
        "A process that comes back": synthetic.recurring,
    }
    for (story, build), width, seed in product(stories.items(), (2, 6), seeds):
        yield Case(f"{story} {width}d seed {seed}", story, partial(build, width=width, seed=seed))


def _skab(_seeds: Seeds, _profile: str) -> Iterator[Case]:
    for run in data.skab_runs():
        yield Case(run, run.split("/")[0], partial(scenarios.skab, run))


def _skab_healthy(_seeds: Seeds, _profile: str) -> Iterator[Case]:
    yield Case("anomaly-free", "healthy", partial(scenarios.skab, "anomaly-free/anomaly-free"))


def _kdd_healthy(_seeds: Seeds, _profile: str) -> Iterator[Case]:
    for start in (0, 35_000):
        yield Case(f"from row {start}", f"from row {start:,}", partial(scenarios.kdd_healthy, start))


def _tennessee_eastman(_seeds: Seeds, _profile: str) -> Iterator[Case]:
    for fault in range(22):
        yield Case(
            f"d{fault:02}", "fault" if fault else "healthy", partial(scenarios.tennessee_eastman, fault)
        )


def _shuttle(seeds: Seeds, _profile: str) -> Iterator[Case]:
    for withheld, seed in product((4, 5), seeds):
        yield Case(
            f"class {withheld} seed {seed}", f"class {withheld}", partial(scenarios.shuttle, withheld, seed)
        )


def _files(
    build: Callable[[str], Stream], patterns: Sequence[str], _seeds: Seeds, profile: str
) -> Iterator[Case]:
    # The paper profile has no way to stay quiet for weeks, and would take hours to show it.
    for pattern in patterns if profile == "calibrated" else ():
        for name in data.long_files(pattern):
            yield Case(name, pattern.rstrip("-*/"), partial(build, name))


def _engines(_seeds: Seeds, profile: str) -> Iterator[Case]:
    for name in data.engines() if profile == "calibrated" else ():
        yield Case(name, "cmapss", partial(scenarios.engine, name))


def _never_settling(
    cases: Callable[[Seeds, str], Iterable[Case]], seeds: Seeds, profile: str
) -> Iterator[Case]:
    for case in cases(seeds, profile) if profile == "calibrated" else ():
        yield case._replace(settings=(("settle_after", "never"),))


def _labelled(seeds: Seeds, profile: str) -> Iterator[Case]:
    yield from _files(scenarios.long_stream, ("smd-*", "asd-*", "gecco", "cloud/*"), seeds, profile)
    for name in data.services() if profile == "calibrated" else ():
        yield Case(f"services/{name}", "services", partial(scenarios.service, name))


def _long(seeds: Seeds, profile: str) -> Iterator[Case]:
    yield from _labelled(seeds, profile)
    yield from _files(scenarios.long_stream, ("wind", "etth1"), seeds, profile)


def _verdicts(seeds: Seeds, profile: str) -> Iterator[Case]:
    for case in _labelled(seeds, profile):
        yield case
        yield case._replace(name=f"{case.name} answered", answered=True)


def _returning(seeds: Seeds, profile: str) -> Iterator[Case]:
    for seed in seeds[:3] if profile == "calibrated" else ():
        yield Case(f"seed {seed}", "returning", partial(scenarios.returning_faults, seed))


def _control(experiment: Experiment) -> Experiment:
    """The same runs without the adapter's components. They are held to nothing."""
    return experiment._replace(
        cases=lambda seeds, profile: (c._replace(components=False) for c in experiment.cases(seeds, profile)),
        figures=lambda runs: (one._replace(must=None, aim=None) for one in experiment.figures(runs)),
    )


_VERDICTS = Experiment(_verdicts, paging.faults, learning.verdict_figures)
_RECOGNITION = Experiment(_returning, learning.recognition, learning.recognition_figures)

EXPERIMENTS = {
    "long": Experiment(_long, paging.faults, paging.long_figures),
    "measures": Experiment(_long, paging.faults, paging.measure_figures),
    "verdicts": _VERDICTS,
    "verdicts-control": _control(_VERDICTS),
    "recognition": _RECOGNITION,
    "recognition-control": _control(_RECOGNITION),
    "nab": Experiment(partial(_files, scenarios.nab, ["nab/*/*"]), paging.nab, paging.nab_figures),
    "wear": Experiment(_engines, paging.wear, paging.wear_figures),
    "kdd": Experiment(partial(_attacks, scenarios.kdd_attack), scoring.new_class, summaries.kdd),
    "kdd-six": Experiment(partial(_attacks, scenarios.kdd_attack_on_six), scoring.new_class, summaries.kdd),
    "stationary": Experiment(_stationary, scoring.healthy, summaries.stationary),
    "dial": Experiment(_dial, scoring.healthy, summaries.dial),
    "hidden": Experiment(_hidden, scoring.hidden, summaries.hidden),
    "skab": Experiment(_skab, scoring.fault, summaries.skab),
    "skab-healthy": Experiment(_skab_healthy, scoring.healthy, summaries.skab_healthy),
    "kdd-healthy": Experiment(_kdd_healthy, scoring.healthy, summaries.kdd_healthy),
    "tep": Experiment(_tennessee_eastman, scoring.fault, summaries.tennessee_eastman),
    "tep-never": Experiment(
        partial(_never_settling, _tennessee_eastman), scoring.fault, summaries.plant_never_settling
    ),
    "shuttle": Experiment(_shuttle, scoring.new_class, summaries.shuttle),
    "life": Experiment(_life, scoring.life, summaries.life),
}
