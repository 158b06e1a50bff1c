"""Seeded epidemic maps from the field's usual parts, each in several spellings, orders and units."""

import re
from typing import NamedTuple

import numpy as np

from tests.maps import text_model

# The first and the second spelling of each part say the same. F is the infectious pressure, and N everyone.
INFECTIONS = {
    "mass action": ("b*S*F", "F*(S*b)"),
    "standard": ("b*S*F/N", "S/N*b*F"),
    "poisson": ("S*(1 - exp(-b*F))", "S - S/exp(b*F)"),
    "poisson by frequency": ("S*(1 - exp(-b*F/N))", "S - S*exp(-F/N)^b"),
    "negative binomial": ("S*(1 - (1 + b*F/a)^(-a))", "S - S*(a/(a + b*F))^a"),
    "saturated": ("S*b*F/(1 + b*F)", "S*(1 - 1/(1 + b*F))"),
    "logarithmic": ("a*S*log(1 + b*F/a)", "S*a*(log(a + b*F) - log(a))"),
}
BIRTHS = {
    "none": ("0", "0"),
    "balanced": ("m*N", "N - (1 - m)*N"),
    "constant": ("m", "m"),
    "ricker": ("r*N*exp(-N)", "N*exp(log(r) - N)"),
    "hassell": ("r*N/(1 + N)^2", "r*N/(1 + 2*N + N*N)"),
}
CURES = {
    "linear": ("g*I", "I - (1 - g)*I"),
    "exponential": ("I*(1 - exp(-g))", "I - I*exp(-g)"),
    "saturated": ("g*I + k*I/(1 + c*I)", "I*(g + k/(1 + c*I))"),
    "capped": ("g*I + k*min(I, 1/c)", "g*I + k/c*min(1, c*I)"),
}
SHAPES = {
    "SIS": dict(S="born - new + cured", I="new - cured"),
    "SIRS": dict(S="born - new + w*R", I="new - cured", R="cured - w*R"),
    "SEIR": dict(S="born - new", E="new - s*E", I="s*E - cured", R="cured"),
    "SIAS": dict(S="born - new + cured + s*A", I="w*new - cured", A="(1 - w)*new - s*A"),
    "SVIS": dict(S="born - new + cured - k*S + w*V", V="k*S - w*V", I="new - cured"),
}
RANGES = dict(b=(0.2, 3), a=(0.3, 3), m=(0.02, 0.15), r=(0.5, 2), g=(0.1, 0.4), k=(0.05, 0.3), c=(3, 40))
RANGES |= dict(w=(0.05, 0.4), s=(0.2, 0.6))


class Design(NamedTuple):
    shape: str
    infection: str
    births: str
    cure: str

    @classmethod
    def seeded(cls, seed):
        """Successive seeds step through each table, so that few of them use every part."""
        tables = SHAPES, INFECTIONS, BIRTHS, CURES
        return cls(*(list(table)[(seed + k * (1 + seed // 5)) % len(table)] for k, table in enumerate(tables)))

    @property
    def states(self):
        return list(SHAPES[self.shape])

    def model(self, values, units, spelling=0, order=1):
        """The equations are written for a population near 1, and each state is then counted in its own unit."""
        parts = dict(born=BIRTHS[self.births], new=INFECTIONS[self.infection], cured=CURES[self.cure])
        parts = {name: spellings[spelling] for name, spellings in parts.items()}
        sums = dict(N=" + ".join(self.states), F="I + A/2" if "A" in self.states else "I")
        equations = {}
        for state in self.states[::order]:
            text = f"{state} + {SHAPES[self.shape][state]}"
            if self.births != "none":
                text += f" - m*{state}"
            for terms in (parts, sums, {name: f"{name}/u{name}" for name in self.states}):
                text = _substituted(text, terms)
            equations[state] = f"u{state}*({text})"
        start = {state: units[state] * values[state] for state in equations}
        params = {name: values[name] for name in RANGES} | {f"u{state}": units[state] for state in self.states}
        return text_model(equations, start, params, infected=[state for state in equations if state in "EIA"])


def _substituted(text, terms):
    return re.sub(r"\w+", lambda word: f"({terms[word[0]]})" if word[0] in terms else word[0], text)


def draw_values(random):
    values = {name: float(np.exp(random.uniform(*np.log(ends)))) for name, ends in RANGES.items()}
    first_cases = float(random.choice([1e-9, 1e-4, 0.05]))
    return values | dict.fromkeys("ERAV", 0.0) | dict(S=1 - first_cases, I=first_cases)


def draw_units(random, states):
    """Head counts, with one state now and then counted in thousands."""
    population = 10 ** random.uniform(-3, 10)
    return {state: float(population * random.choice([1, 1, 1e-3])) for state in states}
