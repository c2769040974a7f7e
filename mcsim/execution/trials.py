"""One study, run for its shortfalls at several added loads, with a resource or without it."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.lending import Lender
from mcsim.errors import InputError
from mcsim.estimates.figures import FIGURES, Totals
from mcsim.estimates.precision import totals_so_far
from mcsim.estimates.weights import effective_samples, weight_warning
from mcsim.execution import precision
from mcsim.execution.run import Run
from mcsim.execution.trial_run import Shortlists, TrialRun
from mcsim.results.folder import Work
from mcsim.sampling.altered import Altered
from mcsim.study.study import Study
from mcsim.tally.layout import Layout
from mcsim.verification.audit import Audit
from mcsim.verification.crosscheck import together


class Trial(NamedTuple):
    """The study with ``mw`` of added load, or with firm capacity if that is negative."""

    mw: float = 0.0
    without: bool = False

    def __str__(self) -> str:
        change = f"{abs(self.mw):,.6g} MW of {'added load' if self.mw > 0 else 'firm capacity'}"
        parts = ["without the resource"] * self.without + [f"with {change}"] * bool(self.mw)
        return ", ".join(parts) or "as it stands"


@dataclass(eq=False)
class Trials:
    """Each is a run with ``scope: adequacy``, so a search that is resumed finds its parts again.

    ``having`` and ``lacking`` draw with the resource and without it. A ``model`` from a file serves
    only the scenario as it stands, since the others have further inputs. ``likely`` has the least
    and the most added load that the search is likely to try, by whether it is without the resource.
    """

    run: Run
    work: Work
    figure: str
    having: Altered
    lacking: Altered | None
    model: Dispatcher | None
    samples: int
    likely: dict[bool, tuple[float, float]]
    count: int = 0
    _reach: dict[bool, tuple[float, float]] = field(default_factory=dict)
    _done: dict[Trial, tuple[Totals, Audit]] = field(default_factory=dict)
    _models: dict[bool, Dispatcher] = field(default_factory=dict)
    _lender: Lender = field(default_factory=Lender)

    def totals(self, trial: Trial) -> Totals:
        """Return the samples' totals over the study years that are tried."""
        if trial not in self._done:
            tried, self.count = self._tried(trial), self.count + 1
            with self._lender.serving(0):  # So a cache that cannot be written costs no training.
                tried.dispatch(self._model(trial, tried.study))
            names = "lold_days", *FIGURES[self.figure].totals
            totals = totals_so_far(tried.study.subject, tried.layout, tried.work.parts, names)
            if not totals.read("hours").any():
                raise InputError(f"The study has no dispatch {trial}. {tried.unsolved()}")
            self._done[trial] = totals, sum((f.audit for f in tried.findings().values()), Audit())
            value = f"{totals.statistic(self.figure).value:,.6g}"
            self.run.progress.say(f"Trial {self.count}, {trial}: {self.figure} {value}")
        return self._done[trial][0]

    def sharpen(self, trial: Trial) -> bool:
        """Take more samples until a trial meets any precision target. Say whether it took any."""
        before = self.samples
        while True:
            self.totals(trial)
            tried = self._tried(trial)
            following = precision.next_layout(tried.study, tried.layout, tried.work.parts)
            if following is None:
                return self.samples > before
            self.samples = following.samples
            self._done.clear()

    def precision(self, trial: Trial) -> dict[str, Any] | None:
        tried = self._tried(trial)
        return precision.outcome(tried.study, tried.layout, tried.work.parts)

    def checks(self, decisive: list[Trial]) -> tuple[dict[str, Any], list[str]]:
        """Return the audit of all trials with the cross-check of some, and any warning."""
        audits = {trial: audit for trial, (_, audit) in self._done.items()}
        audit = sum(audits.values(), Audit())
        failed = [trial for trial, own in audits.items() if not own.passed]
        chosen = dict.fromkeys([*decisive, *failed[:1]])
        verdict = reduce(together, (self._tried(trial).crosscheck(self.work) for trial in chosen))
        warnings = [
            f"In the trial {trial}, {self._tried(trial).unsolved()}"
            for trial in [each for each in (*chosen, *audits) if audits[each].unsolved][:1]
        ]
        if self.run.study.subject.weighted:
            total = FIGURES[self.figure].totals[0]
            fewest = min(
                (self.totals(each).read(total) for each in decisive), key=effective_samples
            )
            warnings += filter(None, [weight_warning(fewest)])
        record = {
            "trials": self.count,
            "solutions": sum(audit.answered_by.values()) + audit.unsolved,
            "unsolved": audit.unsolved,
            "audit": audit.summary(has_stores=bool(self.having.system.stores)),
            "crosscheck": verdict,
        }
        return record, warnings

    def _tried(self, trial: Trial) -> TrialRun:
        run, study, shortlists = self.run, self.run.study, None
        if not (self.model and trial == Trial()):
            sampler = self.lacking if trial.without else self.having
            assert sampler
            study = Study(study.scenario, sampler.system.grid, sampler.adding(trial.mw))
            shortlists = self._shortlists(trial)
        layout, subject = Layout.of(study.subject, self.samples), study.subject
        if subject.epochs:
            spans = (span for span in layout.hour_spans if subject.epoch_at(span.start))
            layout = replace(layout, hour_spans=tuple(spans))
        name = f"{self.work.name}-{'without' if trial.without else 'with'}{trial.mw + 0.0:+}"
        shared = run.folder, run.workers, run.client, run.progress, run.warnings
        return TrialRun(study, *shared, Work(self.work.path / name), layout, shortlists)

    def _shortlists(self, trial: Trial) -> Shortlists:
        """Reach as far as the search has gone or is sure to go, and further where that is cheap."""
        least, most = self._reach.get(trial.without, self.likely[trial.without])
        least = least if trial.mw >= least else 2 * trial.mw
        reach = self._reach[trial.without] = least, max(most, trial.mw)
        name = f"shortlists-{'without' if trial.without else 'with'}-{self.samples}"
        return Shortlists(self.work.path / name, trial.mw, reach)

    def _model(self, trial: Trial, study: Study) -> Dispatcher | None:
        if self.model and trial == Trial():
            return self.model
        if not study.sampler.epochs and trial.without not in self._models:
            with self.run.progress.stage("model", "Preparing the model"):
                self._models[trial.without] = study.dispatcher()
        return self._models.get(trial.without)
