"""The classifier: rounds of growing length, after each of which the decided cells leave."""

from __future__ import annotations

import numpy as np

from jaxepi.core.classes import Regime
from jaxepi.kernels._matrices import CLOSED_FORM
from jaxepi.kernels._tangents import CLEAR_GROWTH, best_estimate
from jaxepi.kernels._window import Window
from jaxepi.sweep.aperiodic import Summary, infection_stays_out, judge
from jaxepi.sweep.batch import Batch, put, take
from jaxepi.sweep.fates import Fates, running_away
from jaxepi.sweep.long_cycles import look_ahead
from jaxepi.sweep.periodic import find_cycles, tight
from jaxepi.sweep.schedule import Budget, Round
from jaxepi.sweep.windows import OBSERVE, SPECTRUM_ONLY, measure, norm_units

_DEEP = 1e-5  # a trough, as a share of the peak


@np.errstate(all="ignore")
def classify(batch: Batch, budget: Budget) -> Fates:
    """Follow each cell's orbit until its fate is clear or the budget is spent. No cell affects another."""
    sweep = _Sweep(batch, proven=not budget.adaptive)
    for turn in budget.rounds():
        if len(sweep.live):
            sweep.play(turn)
    return sweep.fates


@np.errstate(all="ignore")
def exponents_only(batch: Batch, budget: Budget) -> np.ndarray:
    """The spectrum over exactly the budget's steps, with no classification."""
    unit, level = norm_units(np.abs(batch.start)), np.zeros(len(batch), np.uint8)
    x, skip = batch.start, budget.transient
    if len(x) > CLOSED_FORM and skip >= 64:
        # The end of the transient shows which block length a cell needs, so that the long run is seldom made twice.
        x, skip = measure(batch, SPECTRUM_ONLY, x, unit, level, skip=skip - 64, steps=64).x, 0
    found = measure(batch, SPECTRUM_ONLY, x, unit, level, skip=skip, steps=budget.steps)
    diverged = ~np.isfinite(found.x).all(axis=0) | running_away(batch, found)
    return np.where(diverged, np.nan, best_estimate(found.plain, found.weighted, budget.steps, np))


class _Sweep:
    """The cells that are still undecided, packed together."""

    def __init__(self, batch: Batch, proven: bool) -> None:
        self.fates, self.batch = Fates.blank(batch), batch
        self.infected = list(batch.definition.infected_rows)
        self.live, self.x, self.peak = np.arange(len(batch)), batch.start, np.abs(batch.start)
        self.level, self.proven = np.zeros(len(batch), np.uint8), np.full(len(batch), proven)
        self.before: Summary | None = None

    def play(self, turn: Round) -> None:
        counts = {"skip": turn.skip, "steps": turn.steps, "search": turn.search}
        window: Window = measure(self.batch, OBSERVE, self.x, norm_units(self.peak), self.level, **counts)
        now, origin, self.x = Summary.of(window, turn.steps), self.x, window.spectrum.x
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
            stretches = self.before.plain * turn.steps > CLEAR_GROWTH / 4
            creeps = (turn.steps >= 8192) & (self.before.weighted < 0) & (self.before.gap * turn.steps < 10)
            self.put_on_probation(np.flatnonzero(~self.proven & (stretches | creeps)), turn)

    def put_on_probation(self, cells: np.ndarray, turn: Round) -> None:
        if len(cells):
            x = take(self.x, cells)
            run: Window = self.batch.take(cells).run(
                OBSERVE, x, np.ones_like(x), block=1, skip=turn.probation, steps=1, search=0
            )
            self.x[:, cells], self.proven[cells] = run.spectrum.x, True
            self.note_negatives(run.floor, cells)

    def note_negatives(self, floor: np.ndarray, cells: np.ndarray) -> None:
        if self.infected and (floor < 0).any():
            # A compartment found by subtraction, as in R = N - S - I, dips below zero by rounding alone.
            allowed = np.tile(-8 * self.batch.eps * np.abs(self.batch.start[:, cells]).sum(axis=0), (len(self.x), 1))
            allowed[self.infected] = 0
            self.fates.negative[self.live[cells]] |= (floor < allowed).any(axis=0)

    def retire_escapes(self, window: Window, now: Summary, origin: np.ndarray, turn: Round) -> np.ndarray:
        gone = ~np.isfinite(self.x + now.size).all(axis=0)
        if turn.last:
            gone |= running_away(self.batch, window.spectrum)
        cells = np.flatnonzero(gone)
        floor, size, last, peak = take((window.floor, now.size, window.last_finite, self.peak), cells)
        # A population that underflows to nothing and then meets 0/0 has not diverged. Its fate is unknown.
        collapsed = (np.abs(floor) < self.batch.eps**4 * peak.max(axis=0)).all(axis=0)
        # The skipped steps keep no maximum, so an orbit that was lost in them is watched again.
        if len(unseen := np.flatnonzero(collapsed & np.isnan(size).any(axis=0))):
            x, steps = take(origin, cells[unseen]), turn.skip + turn.steps
            again: Window = self.batch.take(cells[unseen]).run(
                OBSERVE, x, np.ones_like(x), block=1, skip=0, steps=steps, search=0
            )
            put((size, last), unseen, (Summary.of(again, steps).size, again.last_finite))
        collapsed &= np.isfinite(size).all(axis=0) & (np.abs(last).max(axis=0) <= 1e6 * peak.max(axis=0))
        self.fates.regime[self.live[cells]] = np.where(collapsed, Regime.undecided, Regime.diverged)
        if self.infected:
            extinct = (np.abs(last) <= 1e-12 * peak) & (size <= peak) & (peak > 0)
            self.fates.disease_free[self.live[cells]] = extinct[self.infected].all(axis=0) & ~collapsed
        return gone

    def retire_cycles(self, window: Window, waiting: np.ndarray, turn: Round) -> np.ndarray:
        cycles = find_cycles(self.batch, window._replace(gap=np.where(waiting, window.gap, np.inf)), self.peak, turn)
        if cycles is None:
            return np.zeros(0, int)
        fates, cells = self.fates, self.live[cycles.cells]
        fates.regime[cells] = np.where(cycles.period == 1, Regime.fixed_point, Regime.periodic)
        fates.period[cells] = cycles.period
        self.record(cells, cycles.lyapunov, cycles.mean, cycles.low, cycles.high, cycles.point)
        if self.infected:
            fates.disease_free[cells] = ((cycles.low == 0) & (cycles.high == 0))[self.infected].all(axis=0)
            fates.negative[cells] |= (cycles.low < 0).any(axis=0)
        return cycles.cells

    def retire_others(self, window: Window, now: Summary, waiting: np.ndarray, turn: Round) -> np.ndarray:
        before = self.before or Summary(*(np.full_like(part, np.nan) for part in now))
        now = now._replace(weighted=np.where(waiting, now.weighted, np.nan))
        curve, chaos, trapped, vanished = judge(self.batch, self.x, now, before, self.peak, self.proven, turn)
        # Fixed work means that no cell stops early, unless it has escaped.
        trapped &= turn.may_be_cycle
        cycles = self.retire_long_cycles(window, now, curve, turn)
        done = waiting & (curve | chaos | trapped | turn.last) & ~cycles
        chosen = np.flatnonzero(done)
        fates, cells = self.fates, self.live[chosen]
        window, curve, chaos, trapped, vanished = take((window, curve, chaos, trapped, vanished), chosen)
        fates.regime[cells] = np.select([chaos, curve], [Regime.chaotic, Regime.quasiperiodic], Regime.undecided)
        fates.trapped[cells] = trapped
        # Fresh tangents in a deep trough are stretched by all the way out of it. The weights discount that.
        entry, spectrum = window.spectrum.entry, window.spectrum
        deep = ((entry > 0) & (entry < _DEEP * window.high)).any(axis=0)
        exponents = best_estimate(np.where(deep, spectrum.weighted, spectrum.plain), spectrum.weighted, turn.steps, np)
        # Tangents that vanish on an orbit which does not settle have underflowed.
        exponents[:, exponents[0] == -np.inf] = np.nan
        mean = self.batch.prepared.angles.mean(np.where(chaos, window.mean, window.weighted_mean))
        self.record(cells, exponents, mean, window.low, window.high, window.spectrum.x)
        if self.infected:
            # What becomes of a trapped orbit's infection says nothing about a free one.
            free = vanished[self.infected].all(axis=0) & ~trapped
            doubtful = free & ~(curve | chaos)
            free[doubtful] = infection_stays_out(self.batch, self.x, chosen[doubtful], turn)
            fates.disease_free[cells] = free
        return done | cycles

    def retire_long_cycles(self, window: Window, now: Summary, curve: np.ndarray, turn: Round) -> np.ndarray:
        """Look further ahead on what seems to be a curve, and take out of `curve` what is, or may become, a cycle."""
        cells, retired = np.flatnonzero(curve), np.zeros(len(curve), bool)
        if not len(cells) or not (self.batch.prepared.may_keep_time if turn.looks_far is None else turn.looks_far):
            return retired
        ahead = look_ahead(self.batch.take(cells), *take((window, now), cells), turn)
        curve[cells[ahead.closed | ahead.may_close]] = False
        if ahead.closed.any():
            lag, gap = window.lag.copy(), np.full(len(curve), np.inf)
            lag[cells], gap[cells] = ahead.lag, ahead.gap
            longer = turn._replace(search=ahead.search)
            retired[self.retire_cycles(window._replace(lag=lag, gap=gap), gap < tight(self.batch.eps), longer)] = True
        return retired

    def record(self, cells: np.ndarray, *rows: np.ndarray) -> None:
        fates = self.fates
        for layer, values in zip(
            (fates.lyapunov, fates.mean, fates.minimum, fates.maximum, fates.point), rows, strict=True
        ):
            layer[:, cells] = values
