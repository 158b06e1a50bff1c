"""A loop whose cells may leave it at different times."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from jaxepi.backends.native.ir import Builder, Value

Carry = list[Value]


def emit_loop(builder: Builder, test: Callable[[Carry], Value], body: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """Run while `test` holds in any lane. The lanes that have finished keep their values."""
    # Real numbers nearly always come to differ between cells. Counts seldom do, and are cheaper as scalars.
    varies = [value.varies or value.is_real for value in carry]
    while True:
        written = len(builder.lines)
        block = builder.block
        with builder.scope():
            inside, needed = _attempt(builder, test, body, carry, varies)
        if needed == varies:
            return inside
        del builder.lines[written:]
        builder.block = block
        varies = needed


def _attempt(
    builder: Builder, test: Callable[[Carry], Value], body: Callable[[Carry], Carry], carry: Carry, varies: list[bool]
) -> tuple[Carry, list[bool]]:
    """The loop, if just these values vary. Also returns those that turn out to."""
    first = list(map(builder.spread, carry, varies))
    before = builder.block
    head, inside, after = (builder.fresh("loop") for _ in range(3))
    builder.lines.append(f"br label %{head}")
    builder.label(head)
    now = [Value(builder.fresh(), value.dtype, flag) for value, flag in zip(carry, varies)]
    # The phi nodes stand first, but can be written only when the body is known.
    phis = len(builder.lines)
    builder.lines.append("")
    goes_on = test(now)
    if goes_on.varies and not all(varies):
        return now, [True] * len(now)
    builder.lines.append(f"br i1 {builder.any_lane(goes_on)}, label %{inside}, label %{after}")
    builder.label(inside)
    new = body(now)
    if goes_on.varies and builder.lanes > 1:
        new = list(map(partial(builder.select, goes_on), new, now))
    later = list(map(builder.spread, new, varies))
    builder.lines[phis] = "\n".join(
        f"{value.text} = phi {builder.type(value.dtype, value.varies)} [{a}, %{before}], [{b}, %{builder.block}]"
        for value, a, b in zip(now, first, later)
    )
    builder.lines.append(f"br label %{head}")
    builder.label(after)
    return now, [flag or value.varies for flag, value in zip(varies, new)]
