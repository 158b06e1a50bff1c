"""The classifier: rounds of growing length, after each of which the decided cells leave."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.backends.batch import Batch, put, take
from jaxepi.classify.aperiodic import Evidence, chaos_checks, curve_checks, first_doubt, on_repelling_cycle, passed
from jaxepi.classify.doubts import Doubt
from jaxepi.classify.escapes import blown_up, extinct, running_away, touched_zero
from jaxepi.classify.fates import Fates
from jaxepi.classify.long_cycles import look_ahead
from jaxepi.classify.periodic import find_cycles
from jaxepi.classify.schedule import Budget, Round
from jaxepi.classify.summary import Summary
from jaxepi.classify.thresholds import CHAOS, PROBATION
from jaxepi.classify.traps import infection_stays_out, repelled
from jaxepi.classify.windows import OBSERVE, measure, norm_units, run_plainly
from jaxepi.core.classes import Regime
from jaxepi.core.tolerances import BELOW_ZERO
from jaxepi.lanes.tangents import best_estimate
from jaxepi.lanes.window import Window


@np.errstate(all="ignore")
def classify(batch: Batch, budget: Budget) -> Fates:
    """Follow each cell's orbit until its fate is clear or the budget is spent. No cell affects another."""
    sweep = _Sweep(batch, proven=not budget.adaptive)
    for turn in budget.rounds():
        if len(sweep.live):
            sweep.play(turn)
    return sweep.fates


class _Verdicts(NamedTuple):
    curve: np.ndarray
    chaos: np.ndarray
    trapped: np.ndarray
    vanished: np.ndarray  # for each state
    doubt: np.ndarray  # if there is no verdict in the last round


class _Sweep:
    """The cells that are still undecided, packed together."""

    def __init__(self, batch: Batch, proven: bool) -> None:
        self.fates = Fates.blank(batch)
        self.batch = batch
        self.infected = batch.infected
        self.live = np.arange(len(batch))
        self.x = batch.start
        self.peak = np.abs(batch.start)
        self.level = np.zeros(len(batch), np.uint8)
        self.proven = np.full(len(batch), proven)
        self.before: Summary | None = None

    def play(self, turn: Round) -> None:
        counts = {"skip": turn.skip, "steps": turn.steps, "search": turn.search}
        window: Window[np.ndarray] = measure(self.batch, OBSERVE, self.x, norm_units(self.peak), self.level, **counts)
        now = Summary.of(window, turn.steps)
        origin = self.x
        self.x = window.spectrum.x
        self.note_negatives(window.floor, np.arange(len(self.live)))
        waiting = ~self.retire_escapes(window, now, origin, turn)
        self.peak = np.maximum(self.peak, now.size)
        if turn.may_be_cycle:
            waiting[self.retire_cycles(window, waiting, turn)] = False
        if self.before is not None or turn.last:
            waiting &= ~self.retire_others(window, now, waiting, turn)
        kept = np.flatnonzero(waiting)
        self.batch = self.batch.take(kept)
        self.live, self.x, self.peak, self.level, self.proven, self.before = take(
            (self.live, self.x, self.peak, self.level, self.proven, now), kept
        )
        if turn.probation:
            stretches = self.before.plain * turn.steps > PROBATION.growth
            slow = (self.before.weighted < 0) & (self.before.gap * turn.steps < PROBATION.creep)
            creeps = (turn.steps >= PROBATION.creep_window) & slow
            self.put_on_probation(np.flatnonzero(~self.proven & (stretches | creeps)), turn)

    def put_on_probation(self, cells: np.ndarray, turn: Round) -> None:
        if len(cells):
            run = run_plainly(self.batch.take(cells), take(self.x, cells), turn.probation)
            self.x[:, cells] = run.spectrum.x
            self.proven[cells] = True
            self.note_negatives(run.floor, cells)

    def note_negatives(self, floor: np.ndarray, cells: np.ndarray) -> None:
        if self.infected and (floor < 0).any():
            # A compartment found by subtraction, as in R = N - S - I, dips below zero by rounding alone.
            allowed = np.tile(
                -BELOW_ZERO * self.batch.eps * np.abs(self.batch.start[:, cells]).sum(axis=0), (len(self.x), 1)
            )
            allowed[self.infected] = 0
            self.fates.negative[self.live[cells]] |= (floor < allowed).any(axis=0)

    def retire_escapes(self, window: Window[np.ndarray], now: Summary, origin: np.ndarray, turn: Round) -> np.ndarray:
        gone = ~np.isfinite(self.x + now.size).all(axis=0)
        if turn.last:
            gone |= running_away(window.spectrum, self.batch.reference())
        cells = np.flatnonzero(gone)
        floor, size, last, peak = take((window.floor, now.size, window.last_finite, self.peak), cells)
        collapsed = touched_zero(floor, peak, self.batch.eps)
        # The skipped steps keep no maximum, so an orbit that was lost in them is watched again.
        unseen = np.flatnonzero(collapsed & np.isnan(size).any(axis=0))
        if len(unseen):
            steps = turn.skip + turn.steps
            again = run_plainly(self.batch.take(cells[unseen]), take(origin, cells[unseen]), 0, steps)
            put((size, last), unseen, (Summary.of(again, steps).size, again.last_finite))
        collapsed &= ~blown_up(size, last, peak)
        self.fates.regime[self.live[cells]] = np.where(collapsed, Regime.undecided, Regime.diverged)
        self.fates.doubt[self.live[cells[collapsed]]] = Doubt.collapsed
        if self.infected:
            died_out = extinct(size, last, peak)[self.infected].all(axis=0)
            self.fates.disease_free[self.live[cells]] = died_out & ~collapsed
        return gone

    def retire_cycles(self, window: Window[np.ndarray], waiting: np.ndarray, turn: Round) -> np.ndarray:
        cycles = find_cycles(self.batch, window._replace(gap=np.where(waiting, window.gap, np.inf)), self.peak, turn)
        if cycles is None:
            return np.zeros(0, int)
        fates = self.fates
        cells = self.live[cycles.cells]
        fates.regime[cells] = np.where(cycles.period == 1, Regime.fixed_point, Regime.periodic)
        fates.period[cells] = cycles.period
        self.record(cells, cycles.lyapunov, cycles.mean, cycles.low, cycles.high, cycles.point)
        if self.infected:
            fates.disease_free[cells] = ((cycles.low == 0) & (cycles.high == 0))[self.infected].all(axis=0)
            fates.negative[cells] |= (cycles.low < 0).any(axis=0)
        return cycles.cells

    def retire_others(self, window: Window[np.ndarray], now: Summary, waiting: np.ndarray, turn: Round) -> np.ndarray:
        verdicts = self.judge(now._replace(weighted=np.where(waiting, now.weighted, np.nan)), turn)
        cycles, unclear = self.retire_long_cycles(window, now, verdicts.curve, turn)
        verdicts = verdicts._replace(curve=verdicts.curve & ~unclear)
        done = waiting & (verdicts.curve | verdicts.chaos | verdicts.trapped | turn.last) & ~cycles
        chosen = np.flatnonzero(done)
        self.record_aperiodic(chosen, *take((window, verdicts), chosen), turn)
        return done | cycles

    def judge(self, now: Summary, turn: Round) -> _Verdicts:
        prepared = self.batch.prepared
        before = self.before or Summary(*(np.full_like(part, np.nan) for part in now))
        evidence = Evidence(now, before, self.x, self.peak, turn, self.batch.eps, prepared.angles)
        for_curve = curve_checks(evidence, has_room=len(prepared.totals.free) > 1 or prepared.program.piecewise)
        for_chaos = chaos_checks(evidence, self.proven)
        chaos = turn.may_be_chaos & passed(for_chaos)
        freed = repelled(self.batch, self.x, now, chaos, turn)
        return _Verdicts(
            curve=turn.may_be_curve & passed(for_curve),
            chaos=chaos & ~freed,
            # Fixed work means that no cell stops early, unless it has escaped.
            trapped=turn.may_be_cycle & (on_repelling_cycle(evidence) | freed),
            vanished=evidence.vanished,
            doubt=first_doubt(evidence, for_curve, for_chaos) if turn.last else np.zeros(len(chaos), int),
        )

    def retire_long_cycles(
        self, window: Window[np.ndarray], now: Summary, curve: np.ndarray, turn: Round
    ) -> tuple[np.ndarray, np.ndarray]:
        """Look further ahead on what seems to be a curve. Returns the cycles, and all that is not clearly a curve."""
        cells = np.flatnonzero(curve)
        retired = np.zeros(len(curve), bool)
        unclear = np.zeros(len(curve), bool)
        if not len(cells) or not (self.batch.prepared.may_keep_time if turn.looks_far is None else turn.looks_far):
            return retired, unclear
        ahead = look_ahead(self.batch.take(cells), *take((window, now), cells), turn)
        unclear[cells] = ahead.closed | ahead.may_close
        if ahead.closed.any():
            further = window._replace(lag=window.lag.copy(), gap=window.gap.copy())
            put((further.lag, further.gap), cells, (ahead.lag, ahead.gap))
            closed = np.isin(np.arange(len(curve)), cells[ahead.closed])
            retired[self.retire_cycles(further, closed, turn._replace(search=ahead.search))] = True
        return retired, unclear

    def record_aperiodic(
        self, chosen: np.ndarray, window: Window[np.ndarray], verdicts: _Verdicts, turn: Round
    ) -> None:
        curve, chaos, trapped, vanished, doubt = verdicts
        fates = self.fates
        cells = self.live[chosen]
        fates.regime[cells] = np.select([chaos, curve], [Regime.chaotic, Regime.quasiperiodic], Regime.undecided)
        fates.trapped[cells] = trapped
        fates.doubt[cells] = np.select([chaos | curve, trapped], [Doubt.none, Doubt.trapped], doubt)
        # Fresh tangents in a deep trough are stretched by all the way out of it. The weights discount that.
        spectrum = window.spectrum
        deep = ((spectrum.entry > 0) & (spectrum.entry < CHAOS.deep * window.high)).any(axis=0)
        exponents = best_estimate(np.where(deep, spectrum.weighted, spectrum.plain), spectrum.weighted, turn.steps, np)
        # Tangents that vanish on an orbit which does not settle have underflowed.
        exponents[:, exponents[0] == -np.inf] = np.nan
        mean = self.batch.prepared.angles.mean(np.where(chaos, window.mean, window.weighted_mean))
        self.record(cells, exponents, mean, window.low, window.high, spectrum.x)
        if self.infected:
            # What becomes of a trapped orbit's infection says nothing about a free one.
            free = vanished[self.infected].all(axis=0) & ~trapped
            doubtful = free & ~(curve | chaos)
            free[doubtful] = infection_stays_out(self.batch, self.x, chosen[doubtful], turn)
            fates.disease_free[cells] = free

    def record(self, cells: np.ndarray, *rows: np.ndarray) -> None:
        fates = self.fates
        for layer, values in zip(
            (fates.lyapunov, fates.mean, fates.minimum, fates.maximum, fates.point), rows, strict=True
        ):
            layer[:, cells] = values
