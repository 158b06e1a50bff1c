"""A model file's equations in mpmath, as a reference that shares no arithmetic with the library."""

import operator

import mpmath

from jaxepi.core.model import definition_of
from jaxepi.formats.syntax import Call, Name, Number

_OPERATIONS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "min": min,
    "max": max,
    "mod": operator.mod,
}


def _value(node, scope):
    if isinstance(node, Number):
        return mpmath.mpf(node.value)
    if isinstance(node, Name):
        return scope[node.name]
    if isinstance(node, Call):
        function = _OPERATIONS.get(node.function) or getattr(mpmath, node.function)
        return function(*(_value(argument, scope) for argument in node.arguments))
    value = _value(node.first, scope)
    for sign, operand in node.rest:
        value = _OPERATIONS[sign](value, _value(operand, scope))
    return value


def exact_function(model):
    """The map of a model with a [map] table, at mpmath's working precision."""
    equations = definition_of(model).equations

    def step(x):
        scope = {name: mpmath.mpf(value) for name, value in {**model.params, **dict(zip(model.state, x))}.items()}
        for name, node in equations.terms.items():
            scope[name] = _value(node, scope)
        return [_value(node, scope) for node in equations.results]

    return step
