"""The classifier against 200,000 plain steps a cell, and float32 against float64."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

# Speeds up the brute-force loop below. jaxepi itself needs no flag.
os.environ["XLA_FLAGS"] = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"

import jax
import jax.numpy as jnp
import numpy as np
from accuracy_maps import MAPS, as_model
from timing import CORES

import jaxepi

HALF, SHAPE = 100_000, (96, 80)


def brute_force(
    step: Callable[..., Any], start: tuple[float, ...], p: np.ndarray, q: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Regime and period. Regime 0 marks cells that even this run leaves unclear, which are not scored."""

    @jax.jit
    def run(p: jax.Array, q: jax.Array) -> tuple[jax.Array, jax.Array]:
        def f(x: Any) -> Any:
            return tuple(step(x, p, q))

        def block(_: int, carry: Any) -> Any:
            x, v = jax.lax.fori_loop(0, 4, lambda _, both: jax.jvp(f, both[:1], both[1:]), carry[:2])
            length = jnp.sqrt(sum(part * part for part in v))
            return x, tuple(part / length for part in v), carry[2] + jnp.log(length)

        x = jax.lax.fori_loop(0, HALF, lambda _, y: f(y), tuple(value + 0 * p for value in start))
        x, _, growth = jax.lax.fori_loop(
            0, HALF // 4, block, (x, tuple(0.3 + 0.2 * k + 0 * p for k in range(len(x))), 0 * p)
        )
        return jax.lax.scan(lambda y, _: (f(y), jnp.stack(y)), x, length=1025)[1], growth / HALF

    def label(p: np.ndarray, q: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True), np.errstate(all="ignore"):
            states, exponent = map(np.asarray, run(p, q))
            size = np.abs(states).max(axis=0)
            gap = (np.abs(states[1:] - states[0]) / (size + 1e-12 * size.max(axis=0) + 1e-300)).max(axis=1)
        exact, rough = (
            (gap < tolerance).any(axis=0) * (1 + (gap < tolerance).argmax(axis=0)) for tolerance in (1e-9, 1e-5)
        )
        period = np.where((exact == rough) & (exact <= 64) & (exponent < 0), exact, 0)
        tests = [
            ~(size.max(axis=0) < 1e30),
            period > 0,
            (exponent > 0.005) & (exact == 0),
            (np.abs(exponent) < 1.5e-5) & (rough == 0),
        ]
        return np.array([np.select(tests, [5, np.minimum(period, 2), 4, 3], 0), period])

    with ThreadPoolExecutor(CORES) as pool:
        regime, period = np.hstack(list(pool.map(label, p.reshape(-1, 128), q.reshape(-1, 128))))
    return regime.reshape(SHAPE), period.reshape(SHAPE)


def score(atlas: Any, regime: np.ndarray, period: np.ndarray) -> str:
    scored, decided = regime > 0, atlas["regime"] > 0
    wrong = decided & ((atlas["regime"] != regime) | (atlas["period"] != period))
    return f"{wrong[scored].mean():7.3%} wrong, {(~decided)[scored].mean():7.3%} undecided"


def main() -> None:
    print(f"{'':18}{'float64 against brute force':38}float32 against float64")
    for name, (step, start, *ranges) in MAPS.items():
        axes = {key: np.linspace(*ends, count) for key, ends, count in zip("pq", ranges, SHAPE)}
        model, layers = as_model(step, start), ["regime", "period"]
        double, single = (jaxepi.atlas(model, axes, layers=layers, precision=kind) for kind in ("float64", "float32"))
        # Where a change of the start in its last digits changes the label, rounding decides, and no label is right.
        cells = np.meshgrid(*axes.values(), indexing="ij")
        runs = np.array([brute_force(step, tuple(x * (1 + k * 1e-15) for x in start), *cells) for k in range(4)])
        truth = np.where((runs == runs[0]).all(axis=(0, 1)), runs[0], 0)
        print(f"{name:18}{score(double, *truth):38}{score(single, double['regime'], double['period'])}", flush=True)


if __name__ == "__main__":
    main()
