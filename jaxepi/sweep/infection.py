"""The structure of an epidemic model, found by sampling it: who carries infection, and what new infections are."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from jaxepi.core.model import Model
from jaxepi.sweep.faces import Face, Supports, find_carriers, find_faces
from jaxepi.sweep.inspection import Program, probe_points
from jaxepi.sweep.totals import Totals

_NAME_THE_INCIDENCE = "Name the new infections with `incidence` to get R0."
_MOST_PARAMETERS = 200  # that are switched off in turn
_RARE = 1e-9  # a little infection, as a share of its usual size
_ABSENT = 1e-40  # a limit rather than zero, since standard incidence is 0/0 in an empty population
_EFFECT = 1e-6  # a relative change that the curvature at _RARE cannot explain
_ANY_EFFECT = 1e-14  # one that rounding cannot


@dataclass(frozen=True, eq=False)
class Infection:
    carriers: tuple[int, ...]  # the infected states, then any that carry infection without being listed
    endemic_faces: list[Face]
    healthy_faces: list[Face]
    put_back: np.ndarray  # the matrix that returns the infected of a state to the susceptible
    transmission: tuple[int, ...]  # if any, new infections are what vanishes with these parameters
    why_no_r0: str


@np.errstate(all="ignore")
def study_infection(
    program: Program, model: Model, ranges: Mapping[str, tuple[float, float]], totals: Totals
) -> Infection:
    x, values = probe_points(model, ranges)
    listed, supports = model._definition.infected_rows, Supports(program, x, values)
    carrying = find_carriers(supports, frozenset(listed))
    carriers, faces = (*listed, *sorted(carrying - set(listed))), find_faces(supports, carrying)
    probes = _Probes(program, x, values, list(carriers))
    transmission, why = ((), "") if model._definition.incidence else _new_infections(probes)
    return Infection(
        carriers,
        [face for face in faces if face.present & carrying],
        [face for face in faces if not face.present & carrying],
        _put_back(probes, np.array(model._start), totals),
        transmission,
        why,
    )


@dataclass(frozen=True)
class _Probes:
    program: Program
    x: np.ndarray
    values: np.ndarray
    carriers: list[int]

    @property
    def healthy(self) -> list[int]:
        return [i for i in range(len(self.x)) if i not in self.carriers]

    def switched_off(self, parameters: Iterable[int]) -> np.ndarray:
        values = self.values.copy()
        values[list(parameters)] = 0
        return values

    def change(self, carriers: Iterable[int], healthy: list[int], values: np.ndarray) -> np.ndarray:
        """With a little infection in `carriers`, and of the uninfected only `healthy`."""
        x = self.x * _ABSENT
        x[healthy], x[self.carriers] = self.x[healthy], 0
        for j in carriers:
            x[j] = _RARE * self.x[j].min()
        return self.program.change(x, values)

    def slopes(self, healthy: list[int], values: np.ndarray) -> np.ndarray:
        """What a little of each infected state does to each."""
        return np.array([self.change([j], healthy, values)[self.carriers] for j in self.carriers])

    def gain(self, values: np.ndarray) -> np.ndarray:
        """How much faster a little infection grows with the uninfected than without."""
        return _relative(self.slopes(self.healthy, values), self.slopes([], values))


def _relative(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return np.nan_to_num((new - old) / (np.abs(new) + np.abs(old)))


def _new_infections(probes: _Probes) -> tuple[tuple[int, ...], str]:
    """The parameters of transmission if they are needed, and why there is no R0 if there is none.

    New infections are what vanishes without the uninfected, unless those also affect the losses of the infected.
    """
    values, parameters = probes.values, range(min(len(probes.values), _MOST_PARAMETERS))
    if not (np.abs(probes.gain(np.where(values == 0, 0.37, values))) > _ANY_EFFECT).any():
        return (), f"No uninfected state drives the infection, as when S is written as N - I. {_NAME_THE_INCIDENCE}"
    crowded, empty = probes.slopes(probes.healthy, values), probes.slopes([], values)
    without_infection = probes.change([], probes.healthy, values)
    crowding, only_when_empty, transmission = (_relative(crowded, empty) < -_EFFECT).any(), False, []
    for k in parameters:
        trial = probes.switched_off([k])
        crowded_now, empty_now = probes.slopes(probes.healthy, trial), probes.slopes([], trial)
        # With transmission switched off, a loss that grows with the population is all that is left of the gain.
        crowding |= (_relative(crowded_now, empty_now) < -_EFFECT).any()
        effect, acts_when_empty = _relative(crowded_now, crowded), (np.abs(_relative(empty_now, empty)) > _EFFECT).any()
        only_when_empty |= acts_when_empty and np.median(np.abs(effect), axis=-1).max() < _EFFECT
        spreads = np.isfinite(crowded_now).any() and (effect < -_EFFECT).any() and not (effect > _EFFECT).any()
        if spreads and not acts_when_empty:
            moves_population = _relative(probes.change([], probes.healthy, trial), without_infection).any()
            transmission += [] if moves_population else [k]
    if not (crowding or only_when_empty):
        return (), ""
    left = probes.slopes(probes.healthy, probes.switched_off(transmission))
    explained = only_when_empty or not (_relative(left, empty) > _EFFECT).any()
    if transmission and explained and np.isfinite(left[np.isfinite(crowded)]).all():
        return tuple(transmission), ""
    return (), f"The uninfected also affect the losses of the infected, as crowding does. {_NAME_THE_INCIDENCE}"


def _put_back(probes: _Probes, start: np.ndarray, totals: Totals) -> np.ndarray:
    carriers, values = probes.carriers, probes.values
    source: dict[int, int] = {}
    alone = probes.change(carriers, [], values)
    # Where several classes catch it, as the vaccinated may, the largest is taken for the susceptible.
    for i in sorted(probes.healthy, key=lambda i: start[i]):
        gains = _relative(probes.change(carriers, [i], values), alone) > _EFFECT
        source |= {j: i for j in carriers if gains[j].any()}
    later_stages = {k: probes.change([k], [], values) for k in carriers}
    for _, k, j in itertools.product(range(len(carriers) - len(source)), carriers, carriers):
        gain, loss = later_stages[k][j], -later_stages[k][k]
        # What gains more than the earlier stage loses is shed by it, and is not people.
        if k in source and j not in source and (gain > 0).any() and not (gain > (1 + _EFFECT) * loss).all():
            source[j] = source[k]
    matrix = np.eye(len(start))
    matrix[carriers, carriers] = 0
    for j, i in source.items():
        shared = totals.weights[totals.weights[:, i] != 0]
        matrix[i, j] = shared[0, j] / shared[0, i] if len(shared) else 1
    return matrix
