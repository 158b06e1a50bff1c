"""The kernel of a round: follow each orbit through a window, and judge it."""

from __future__ import annotations

from typing import Any, Generic, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxepi.backends.protocol import Binding
from jaxepi.classify.aperiodic import Evidence, chaos_checks, curve_checks, first_doubt, on_repelling_cycle, passed
from jaxepi.classify.cycle_exponents import Hidden
from jaxepi.classify.doubts import Doubt
from jaxepi.classify.escapes import escape_fate, reference_size, running_away, touched_zero, went_negative
from jaxepi.classify.fates import Fates, in_all
from jaxepi.classify.long_cycles import Ahead
from jaxepi.classify.periodic import find_cycle
from jaxepi.classify.schedule import FLAGS, Round
from jaxepi.classify.summary import Summary, summarise
from jaxepi.classify.thresholds import CHAOS, PROBATION
from jaxepi.classify.traps import is_confined
from jaxepi.classify.windows import rungs_down
from jaxepi.core.angles import Angles
from jaxepi.core.arrays import Arr
from jaxepi.core.classes import Regime
from jaxepi.lanes.maps import choose_tree, first_that_holds
from jaxepi.lanes.tangents import best_estimate
from jaxepi.lanes.window import Window, norm_units, observe


class Progress(NamedTuple, Generic[Arr]):
    """What a cell takes from one round to the next."""

    x: Arr
    peak: Arr  # the most that each state has ever been
    proven: Arr  # it has had its probation
    negative: Arr
    before: Summary[Arr]  # NaN in the first round


class Outcome(NamedTuple, Generic[Arr]):
    progress: Progress[Arr]
    done: Arr
    fate: Fates[Arr]  # if it is done
    scale: Arr  # what counts as large for each state
    rungs: Arr  # if any, the round must be played again with blocks that are so much shorter
    # Few cells need these, so each has a kernel of its own.
    on_probation: Arr
    lost: Arr  # it collapsed in the steps that keep no maximum
    confined: Arr  # its chaos lies in a subspace, which may repel
    doubtful: Arr  # it has no verdict, and its infection may come back
    hidden: Hidden[Arr]


def play(
    bind: Binding, start: Array, progress: Progress[Array], ahead: Ahead[Array], *, block: Array, **counts: Any
) -> Outcome[Array]:
    """The other `counts` are the fields of a `Round`, which hold traced numbers here."""
    f = bind.step
    infected = bind.system.infected
    turn = Round(**{name: count != 0 if name in FLAGS else count for name, count in counts.items()})
    lengths = {name: counts[name] for name in ("skip", "steps", "search")}
    window = observe(f, progress.x, norm_units(progress.peak), block=block, **lengths)
    x = window.spectrum.x
    eps = float(jnp.finfo(x.dtype).eps)
    now = summarise(window, turn.steps)
    peak = jnp.maximum(progress.peak, now.size)

    gone = ~jnp.isfinite(x + now.size).all(axis=0) | (
        turn.last & running_away(window.spectrum, reference_size(bind, start))
    )
    collapsed = touched_zero(window.floor, progress.peak, eps)
    escaped = escape_fate(f, infected, collapsed, now.size, window.last_finite, progress.peak)

    lag, gap = choose_tree(ahead.closed, (ahead.lag, ahead.gap), (window.lag, window.gap))
    returning = window._replace(lag=lag, gap=jnp.where(~gone & (turn.may_be_cycle | ahead.closed), gap, jnp.inf))
    settled, cycle, hidden = find_cycle(f, infected, returning, peak, turn)

    evidence = Evidence(now, progress.before, x, peak, turn, eps, f.angles)
    has_room = f.size > 1 or bind.program.piecewise
    decided, other, doubtful = _aperiodic_fate(
        evidence, window, infected, has_room, progress.proven, ahead, cycle.lyapunov[0]
    )

    done = gone | settled | decided
    others = decided & ~gone & ~settled
    chaotic = others & (other.regime == Regime.chaotic.value)
    negative = progress.negative | went_negative(window.floor, start, infected)
    fate = choose_tree(gone, escaped, choose_tree(settled, cycle, other))
    return Outcome(
        progress=Progress(x, peak, progress.proven, negative, now),
        done=done,
        fate=fate._replace(negative=fate.negative | negative),
        scale=window.scale,
        rungs=rungs_down(window.spectrum),
        on_probation=~done & ~progress.proven & (turn.probation > 0) & _may_be_transient(now),
        lost=gone & collapsed & jnp.isnan(now.size).any(axis=0),
        confined=chaotic & is_confined(other.point, other.minimum, other.maximum),
        doubtful=others & doubtful,
        hidden=hidden._replace(missing=jnp.where(settled & ~gone, hidden.missing, 0)),
    )


def _may_be_transient(now: Summary[Array]) -> Array:
    stretches = now.plain * now.steps > PROBATION.growth
    slow = (now.weighted < 0) & (now.gap * now.steps < PROBATION.creep)
    return stretches | ((now.steps >= PROBATION.creep_window) & slow)


def _aperiodic_fate(
    evidence: Evidence,
    window: Window[Array],
    infected: tuple[int, ...],
    has_room: bool,
    proven: Array,
    ahead: Ahead[Array],
    of_cycle: Array,
) -> tuple[Array, Fates[Array], Array]:
    """Whether its time is up or it has a verdict; that; and whether it is in doubt that the infection is gone.

    `of_cycle` is the largest exponent of the cycle that it lies on, if it does, by that cycle's multipliers.
    """
    turn = evidence.turn
    compared = ~jnp.isnan(evidence.before.steps)
    for_curve = curve_checks(evidence, has_room)
    for_chaos = chaos_checks(evidence, proven)
    curve = compared & turn.may_be_curve & passed(for_curve) & ~(ahead.closed | ahead.may_close)
    chaos = compared & turn.may_be_chaos & passed(for_chaos) & (turn.last | ~_lingers(evidence, infected))
    # Fixed work means that no cell stops early, unless it has escaped.
    trapped = (compared | turn.last) & turn.may_be_cycle & on_repelling_cycle(evidence)
    # Fresh tangents can grow for a whole window at a slow sink.
    trapped &= ~(of_cycle < 0)
    # What becomes of a trapped orbit's infection says nothing about a free one.
    free = in_all(evidence.vanished & (evidence.dwarfed | ~chaos), infected) & ~trapped

    def states(seen: Array) -> Array:
        return jnp.where(evidence.underflowed, 0, seen)

    fate = Fates(
        regime=first_that_holds([(chaos, Regime.chaotic), (curve, Regime.quasiperiodic)], Regime.undecided),
        period=jnp.zeros_like(window.lag),
        lyapunov=_exponents(window, turn),
        mean=states(_mean(window, chaos, evidence.angles)),
        minimum=states(window.low),
        maximum=states(window.high),
        negative=jnp.zeros_like(chaos),
        disease_free=free,
        trapped=trapped,
        point=states(evidence.x),
        doubt=first_that_holds(
            [(chaos | curve, Doubt.none), (trapped, Doubt.trapped)], first_doubt(evidence, for_curve, for_chaos)
        ),
    )
    return curve | chaos | trapped | turn.last, fate, free & ~(curve | chaos)


def _lingers(evidence: Evidence, infected: tuple[int, ...]) -> Array:
    """An infection that is low, but not gone. On a chaotic host it can come back after thousands of steps."""
    return in_all(evidence.stays_low & evidence.dwarfed, infected) & ~in_all(evidence.underflowed, infected)


def _exponents(window: Window[Array], turn: Round) -> Array:
    # Fresh tangents in a deep trough are stretched by all the way out of it. The weights discount that.
    spectrum = window.spectrum
    deep = ((spectrum.entry > 0) & (spectrum.entry < CHAOS.deep * window.high)).any(axis=0)
    exponents = best_estimate(jnp.where(deep, spectrum.weighted, spectrum.plain), spectrum.weighted, turn.steps)
    # Tangents that vanish on an orbit which does not settle have underflowed.
    return jnp.where(exponents[0] == -jnp.inf, jnp.nan, exponents)


def _mean(window: Window[Array], chaos: Array, angles: Angles) -> Array:
    return angles.mean(jnp.where(chaos, window.mean, window.weighted_mean), jnp)
