"""The classifier: rounds of growing length, after each of which the decided cells leave.

Every verdict is made in a kernel. Here cells are only packed for the next one, and their fates are stored.
"""

from __future__ import annotations

import numpy as np

from jaxepi.backends.batch import Batch, put, take
from jaxepi.classify.cycle_exponents import all_exponents
from jaxepi.classify.doubts import Doubt
from jaxepi.classify.escapes import watch_collapse
from jaxepi.classify.fates import Fates, blank_fates
from jaxepi.classify.long_cycles import Ahead, look_ahead, nothing_ahead
from jaxepi.classify.schedule import Budget, Round
from jaxepi.classify.summary import no_summary
from jaxepi.classify.thresholds import PROBATION
from jaxepi.classify.traps import infection_stays_out, is_repelled
from jaxepi.classify.troughs import recover_exponents
from jaxepi.classify.verdict import Outcome, Progress, play
from jaxepi.classify.windows import measure, run_plainly
from jaxepi.core.classes import Regime


def classify(batch: Batch, budget: Budget) -> Fates[np.ndarray]:
    """Follow each cell's orbit until its fate is clear or the budget is spent. No cell affects another."""
    count = len(batch)
    fates = blank_fates(batch)
    live = np.arange(count)
    level = np.zeros(count, np.uint8)
    proven = np.full(count, not budget.adaptive)
    progress = Progress(batch.start, np.abs(batch.start), proven, np.zeros(count, bool), no_summary(batch))
    looks_far = batch.prepared.may_keep_time if budget.looks_far is None else budget.looks_far
    for turn in budget.rounds():
        if not len(live):
            break
        outcome = _played(batch, progress, nothing_ahead(len(live)), level, turn)
        if looks_far:
            _look_further(batch, progress, outcome, level, turn)
        _follow_up(batch, progress, outcome, turn)
        if budget.exact_exponents:
            _recover(batch, progress, outcome, turn)
        _uncover(batch, outcome, budget, turn)
        done = np.flatnonzero(outcome.done)
        put(fates, live[done], take(outcome.fate, done))
        progress = outcome.progress
        if len(done):
            kept = np.flatnonzero(~outcome.done)
            batch = batch.take(kept)
            live, level, progress = take((live, level, progress), kept)
    return fates


def _played(
    batch: Batch, progress: Progress[np.ndarray], ahead: Ahead[np.ndarray], level: np.ndarray, turn: Round
) -> Outcome[np.ndarray]:
    return measure(batch, play, (batch.start, progress, ahead), level, **turn._asdict())


def _look_further(
    batch: Batch, progress: Progress[np.ndarray], outcome: Outcome[np.ndarray], level: np.ndarray, turn: Round
) -> None:
    """What seems a curve may be a long cycle. If so, the round is played again with that known."""
    cells = np.flatnonzero(outcome.done & (outcome.fate.regime == Regime.quasiperiodic))
    if len(cells):
        ahead = look_ahead(batch.take(cells), *take((outcome.fate, outcome.scale), cells), turn)
        unclear = ahead.closed | ahead.may_close
        cells, ahead = take((cells, ahead), unclear)
    if len(cells):
        put(outcome, cells, _played(batch.take(cells), take(progress, cells), ahead, level[cells], turn))


def _follow_up(batch: Batch, before: Progress[np.ndarray], outcome: Outcome[np.ndarray], turn: Round) -> None:
    fate = outcome.fate
    if len(cells := np.flatnonzero(outcome.lost)):
        found = batch.take(cells).run(
            watch_collapse, *take((before.x, before.peak), cells), steps=turn.skip + turn.steps
        )
        put(fate, cells, found._replace(negative=fate.negative[cells]))
    if len(cells := np.flatnonzero(outcome.confined)):
        freed = cells[batch.take(cells).run(is_repelled, take(fate, cells), steps=turn.steps)]
        _withdraw(fate, freed, trapped=True)
    if len(cells := np.flatnonzero(outcome.doubtful)):
        fate.disease_free[cells] = batch.take(cells).run(infection_stays_out, take(fate.point, cells), steps=turn.steps)
    if len(cells := np.flatnonzero(outcome.on_probation)):
        progress = outcome.progress
        run = run_plainly(batch.take(cells), take(progress.x, cells), _probation(batch, turn))
        progress.x[:, cells] = run.x
        progress.negative[cells] |= run.negative
        progress.proven[cells] = True


def _recover(batch: Batch, before: Progress[np.ndarray], outcome: Outcome[np.ndarray], turn: Round) -> None:
    aperiodic = outcome.done & (outcome.fate.period == 0)
    recover_exponents(batch, outcome.fate.lyapunov, aperiodic, before.x, before.peak, skip=turn.skip, steps=turn.steps)


def _uncover(batch: Batch, outcome: Outcome[np.ndarray], budget: Budget, turn: Round) -> None:
    """Find the hidden exponents of cycles, and take back each extinction that they show to be a trough."""
    fate = outcome.fate
    hidden = outcome.hidden
    cells = np.flatnonzero((hidden.missing > 0) & (hidden.dying | budget.exact_exponents))
    if not len(cells):
        return
    # It takes a few laps, and in single precision it would leave most of them unknown.
    precise = batch.take(cells).in_float64()
    found = precise.run(all_exponents, *take((hidden, fate.lyapunov, fate.period, outcome.scale), cells))
    fate.lyapunov[:, cells] = found.exponents
    cells = cells[found.recovers]
    emptied = np.asarray(~outcome.progress.x[:, cells].any(axis=0))
    outcome.done[cells] = emptied | turn.last
    _withdraw(fate, cells, trapped=emptied)


def _withdraw(fate: Fates[np.ndarray], cells: np.ndarray, trapped: np.ndarray | bool) -> None:
    fate.regime[cells] = Regime.undecided
    fate.period[cells] = 0
    fate.doubt[cells] = np.where(trapped, Doubt.trapped, Doubt.trough)
    fate.trapped[cells] = trapped
    fate.disease_free[cells] = False


def _probation(batch: Batch, turn: Round) -> int:
    """Seasons are longer than steps, so it has fewer of them."""
    return max(turn.probation // batch.prepared.system.substeps, min(turn.probation, PROBATION.least_seasons))
