"""Machine code against XLA on the same programs, and its elementary functions against mpmath."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax

pytest.importorskip("llvmlite")
from jaxepi.backends.native.cpu import MachineCode
from jaxepi.backends.native.ir import Untranslatable

pytestmark = pytest.mark.usefixtures("float64")

EDGES = [np.nan, np.inf, -np.inf, 0.0, -0.0, 5e-324, -1e-310, 1e-300, -1e300, 1.0, -1.0, 0.5, 2.0, -3.0, 2.5, 700.0]
RANDOM = np.random.default_rng(0)
PAIRS = np.hstack([np.reshape(np.meshgrid(EDGES, EDGES), (2, -1)), RANDOM.normal(0, 3, (2, 256))])
ORDINARY = RANDOM.uniform(-2, 2, (4, 64))
TABLE = np.array([[1.0, 2, 3], [5, 7, 11], [13, 17, 19]])


def native(function, rows, lanes=8):
    traced = jax.make_jaxpr(lambda _, x: jnp.ravel(jnp.asarray(function(*x), float)))(np.zeros(1), rows[:, 0])
    return MachineCode(traced, lanes)(np.zeros(1), rows, rows.shape[1])


def xla(function, rows):
    return np.asarray(jax.jit(jax.vmap(lambda *x: jnp.ravel(jnp.asarray(function(*x), float)), out_axes=1))(*rows))


def assert_alike(function, rows, rtol=1e-13, atol=1e-300, lanes=8):
    np.testing.assert_allclose(native(function, rows, lanes), xla(function, rows), rtol=rtol, atol=atol)


UNARY = "exp expm1 log log1p sqrt cbrt abs sign floor ceil round negative square sin cos tan tanh arctan isfinite isnan"
BINARY = "add subtract multiply divide maximum minimum mod less less_equal equal not_equal logical_xor"


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_each_operation_agrees_at_its_edges(dtype):
    def everything(a, b):
        a, b = a.astype(dtype), b.astype(dtype)
        results = [getattr(jnp, name)(a) for name in UNARY.split()] + [
            getattr(jnp, name)(a, b) for name in BINARY.split()
        ]
        return [*results, a**3, a**-2, a**0, jnp.clip(a, -1, b), jax.nn.sigmoid(a), lax.rsqrt(a), a.astype("int32")]

    assert_alike(
        everything, PAIRS, rtol=1e-13 if dtype == "float64" else 3e-6, atol=1e-300 if dtype == "float64" else 1e-37
    )


def test_powers_agree_at_their_edges():
    normal = PAIRS[:, ((np.abs(PAIRS) > 1e-305) | (PAIRS == 0) | np.isnan(PAIRS)).all(axis=0)][:, :384]
    assert_alike(jnp.power, normal)


def test_integers_agree_even_when_divided_by_zero():
    def everything(a, b):
        i, j = a.astype("int32"), b.astype("int32")
        return [lax.div(i, j), lax.rem(i, j), i * j, -i, abs(i), jnp.sign(i), i >> 1, i << 3, ~i, i.astype("int64") + j]

    assert_alike(everything, PAIRS, rtol=0)


# Each of these is exact, or rounded once, and none can be contracted with another. So the results are equal.
STEPS = [
    jnp.add,
    jnp.subtract,
    jnp.maximum,
    jnp.minimum,
    lambda a, b: jnp.where(a < b, -a, b),
    lambda a, b: jnp.where(a != b, jnp.floor(a), jnp.abs(b)),
    lambda a, b: lax.cond(a > 0, lambda: b, lambda: jnp.sqrt(b)),
    lambda a, b: lax.fori_loop(0, 20, lambda k, c: jnp.where(k % 3 == 0, c + b, -c), a),
    lambda a, b: lax.while_loop(lambda c: (c[0] < 5) & (c[1] < b), lambda c: (c[0] + 1, c[1] + 1), (0, a))[1],
    lambda a, b: jnp.stack([a, b, -a])[(a > b) + jnp.isnan(b) * 2],
]


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.sampled_from(STEPS), st.integers(0, 99), st.integers(0, 99)), min_size=4, max_size=12),
    st.sampled_from([1, 4, 16]),
)
def test_random_programs_agree(program, lanes):
    def function(*values):
        values = list(values)
        for step, i, j in program:
            values.append(step(values[i % len(values)], values[j % len(values)]))
        return values

    with jax.enable_x64(True):
        assert_alike(function, PAIRS, rtol=0, lanes=lanes)


@pytest.mark.parametrize(
    "function",
    [
        lambda *x: jnp.polyval(jnp.asarray(TABLE[1]), x[0]),
        lambda *x: TABLE @ jnp.array(x[:3]),
        lambda *x: jnp.einsum(
            "bij,bkj->bki", jnp.outer(jnp.array(x), TABLE[0]).reshape(2, 3, 2), jnp.array(x).reshape(2, 1, 2)
        ),
        lambda *x: jnp.asarray(TABLE)[(3 * x[0]).astype(int), 1:],
        lambda *x: jnp.asarray(TABLE)[:, (3 * jnp.array(x)).astype(int)],
        lambda *x: jnp.take(jnp.asarray(TABLE[0]), (3 * jnp.array(x)).astype(int)),
        lambda *x: jnp.array(x).at[1].set(x[3])[::-1],
        lambda *x: jnp.pad(jnp.roll(jnp.array(x), 1), 1),
        lambda *x: jnp.cumsum(jnp.array(x).reshape(2, 2), axis=0) * jnp.prod(jnp.array(x)) + jnp.max(jnp.array(x)),
        lambda *x: lax.scan(lambda c, a: (c * a, c + a), x[0], jnp.array(x), reverse=True)[1],
        lambda *x: lax.switch((2 * x[0]).astype(int), [lambda: x[1], lambda: x[2], lambda: x[3]]),
    ],
)
def test_arrays_and_tables_agree(function):
    assert_alike(function, ORDINARY, atol=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        lambda *x: jnp.sort(jnp.array(x)),
        lambda *x: jnp.linalg.inv(jnp.array(x).reshape(2, 2)),
        lambda *x: jnp.array(x).at[x[0].astype(int)].set(0),
        lambda *x: jnp.exp(1j * x[0]).real,
        lambda *x: jax.scipy.special.i0e(x[0]),
        lambda *x: jax.debug.print("{}", x[0]) or x[0],
        lambda *x: jnp.sum(x[0] * np.arange(5000.0)),
    ],
)
def test_what_is_unknown_is_refused(function):
    with pytest.raises(Untranslatable):
        native(function, ORDINARY)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", np.r_[RANDOM.uniform(-708, 709.78, 256), RANDOM.uniform(-1, 1, 254), 709.782712893384, -708.39]),
        ("expm1", np.r_[RANDOM.uniform(-50, 50, 256), np.geomspace(1e-300, 1, 128), -np.geomspace(1e-20, 2, 128)]),
        ("log", np.r_[np.geomspace(2.3e-308, 1.7e308, 256), 1 + RANDOM.uniform(-0.5, 1, 256) ** 5]),
        ("log1p", np.r_[np.geomspace(1e-300, 1e300, 256), -np.geomspace(1e-18, 1 - 1e-15, 256)]),
    ],
)
def test_elementary_functions_are_right_to_the_last_places(name, x):
    with mpmath.workdps(40):
        exact = np.array([float(getattr(mpmath, name)(mpmath.mpf(value))) for value in x])
    assert (np.abs(native(getattr(jnp, name), x[None])[0] - exact) <= 3 * np.spacing(np.abs(exact))).all()


def test_digamma_is_right_on_both_sides_of_its_poles():
    x = np.r_[RANDOM.uniform(-20, 20, 64), np.geomspace(1e-12, 1e12, 62), 0, -3]
    found = native(jax.scipy.special.digamma, x[None])[0]
    np.testing.assert_allclose(found[:-2], [float(mpmath.digamma(value)) for value in x[:-2]], rtol=1e-13, atol=1e-14)
    assert np.isnan(found[-2:]).all()


def test_the_slopes_of_the_rarer_functions_agree():
    def slopes(x, *_):
        return [
            jax.grad(f)(x / 2) for f in (jnp.arcsin, jnp.arccos, jnp.tanh, jnp.tan, jnp.cosh, jax.scipy.special.erf)
        ]

    assert_alike(slopes, ORDINARY, rtol=1e-12)


def test_subnormals_are_flushed_inside_a_kernel_and_not_after_it():
    assert not native(lambda a, b: a * b, np.full((2, 8), 1e-160)).any()
    assert np.float64(1e-160) * np.float64(1e-160) > 0
