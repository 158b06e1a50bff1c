import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxepi
from jaxepi import JaxepiError
from jaxepi.analysis.atlases import contents_of
from jaxepi.backends import xla
from jaxepi.backends.batch import Batch
from jaxepi.backends.protocol import Target
from jaxepi.classify.rounds import classify
from jaxepi.classify.schedule import Budget
from jaxepi.store.grid import columns
from jaxepi.sweep import plan
from jaxepi.system.prepared import prepare
from tests.maps import HENON, every_kernel, stability_layers, text_model

SIS = jaxepi.models.sis_treatment
AXES = {"delta": np.linspace(2.4, 3.2, 41), "beta": np.linspace(0.95, 1.2, 37)}


def test_a_cell_depends_on_neither_tiles_nor_threads_nor_neighbours(monkeypatch):
    whole = jaxepi.atlas(SIS, AXES, threads=1)
    monkeypatch.setattr(plan, "tile_cells", lambda *_: 77)
    tiled = jaxepi.atlas(SIS, AXES, threads=3)
    part = jaxepi.atlas(SIS, {"beta": AXES["beta"][::-5], "delta": AXES["delta"][3::4]})
    assert len(contents_of(tiled).tiling) > 10 and set(np.unique(whole["regime"])) >= {1, 2, 3, 4, 5}
    for name in whole.layers:
        np.testing.assert_array_equal(tiled[name], whole[name])
        np.testing.assert_array_equal(part[name].swapaxes(0, 1), whole[name][3::4, ::-5])


def test_a_second_sweep_with_other_values_compiles_nothing(caplog):
    pytest.importorskip("llvmlite")
    from jaxepi.backends.native import kernel

    jaxepi.atlas(SIS, AXES)
    before = kernel._registry.cache_info().misses
    with jax.log_compiles():
        jaxepi.atlas(SIS.set(tau=0.25, S=0.9), {"delta": np.linspace(1, 3, 19), "beta": np.linspace(0.5, 1.3, 55)})
    assert kernel._registry.cache_info().misses == before
    assert "XLA compilation" not in caplog.text


def test_text_is_traced_once_unless_a_table_changes():
    model = text_model({"x": "a*sum(w)*x"}, {"x": 1.0}, {"a": 0.5, "w": [0.25, 0.25]})
    changed = model.set(a=0.1, x=2.0), model.set(w=[0.5, 1.0])
    assert prepare(changed[0]).program is prepare(model).program
    found = [jaxepi.atlas(each, {"x": [1.0]}, layers=["lyapunov"], adaptive=False) for each in (model, *changed)]
    assert [atlas["lyapunov"][0, 0] for atlas in found] == pytest.approx(np.log([0.25, 0.05, 0.75]))


def test_an_edited_helper_never_brings_back_stale_results(tmp_path):
    helper = {"rate": 0.5}
    model = jaxepi.model(state={"x": 1.0})(lambda x: helper["rate"] * x)
    options = {"layers": ["lyapunov"], "adaptive": False, "out": tmp_path / "a.h5"}
    jaxepi.atlas(model, {"x": [1.0]}, **options)
    helper["rate"] = 0.25
    with pytest.raises(JaxepiError, match="differs in: model"):
        jaxepi.atlas(model, {"x": [1.0]}, **options)
    assert jaxepi.atlas(model, {"x": [1.0]}, force=True, **options)["lyapunov"][0, 0] == pytest.approx(np.log(0.25))


@pytest.mark.slow
def test_a_model_that_solves_a_linear_system_runs():
    @jaxepi.model(state={"x": 1.0, "y": 1.0})
    def implicit(x, y, *, a=2.0):
        return jnp.linalg.solve(jnp.array([[a, 1.0], [0.0, 4.0]]), jnp.array([x, y]))

    atlas = jaxepi.atlas(implicit, {"a": [2.0, 8.0]}, layers=["lyapunov"], adaptive=False, transient=0, steps=301)
    np.testing.assert_allclose(atlas["lyapunov"], -np.log([[2, 4], [4, 8]]), atol=1e-5)


@pytest.mark.parametrize(("transient", "steps"), [(0, 1), (3, 17), (10, 32), (7, 45)])
def test_fixed_work_runs_exactly_the_steps_asked_for(transient, steps):
    counter = text_model({"x": "x + c"}, {"x": 0}, {"c": 1})
    atlas = jaxepi.atlas(
        counter, {"c": [1.0]}, layers=["mean", "maximum"], adaptive=False, transient=transient, steps=steps
    )
    assert atlas["maximum"][0, 0] == transient + steps
    assert sum(turn.skip + turn.steps for turn in Budget(transient, steps, False).rounds()) == transient + steps


def test_the_least_steps_hold_for_orbits_that_do_not_settle():
    done = 0
    for turn in Budget(transient=100_000, steps=50_000).rounds():
        if turn.may_be_chaos or turn.may_be_curve:
            assert done + turn.skip >= 100_000 and turn.steps >= 50_000
        done += turn.skip + turn.steps
    assert turn.last and turn.may_be_chaos


def test_three_axes_of_parameters_and_initial_values():
    atlas = jaxepi.atlas(HENON, {"a": [0.2, 1.0], "x": [0.1, 50, 0.2], "b": [0.3]}, layers=["regime", "period"])
    assert atlas["regime"][..., 0].tolist() == [[1, 5, 1], [2, 5, 2]] and atlas["period"][1, 0, 0] == 4


@pytest.mark.parametrize(
    ("axes", "options", "words"),
    [
        ({"detla": [1]}, {}, "'delta'"),
        ({"beta": [1], "β": [2]}, {}, "twice"),
        ({"beta": [1, np.inf]}, {}, "not finite"),
        ({"beta": []}, {}, "flat list"),
        ({"beta": (1, 2, 100)}, {}, "linspace"),
        ({}, {}, "at least one axis"),
        (AXES, {"layers": ["lyapunof"]}, "'lyapunov'"),
        (AXES, {"steps": 0}, "whole number"),
        (AXES, {"precision": "float16"}, "precision"),
        (AXES, {"out": "no/such/folder/a.h5"}, "no folder"),
        ({name: np.linspace(1, 2, 10**5) for name in ("beta", "delta", "tau")}, {}, "cells need"),
    ],
)
def test_bad_requests_are_refused(axes, options, words):
    with pytest.raises(JaxepiError, match=words):
        jaxepi.atlas(SIS, axes, **options)


@pytest.mark.slow
def test_tiles_are_spread_over_every_device(monkeypatch):
    used, original = set(), xla.executable
    monkeypatch.setattr(
        xla, "executable", lambda call, width, device: used.add(device) or original(call, width, device)
    )
    monkeypatch.setattr(plan, "tile_cells", lambda *_: 200)
    spread = jaxepi.atlas(SIS, AXES, layers=["r0"], device="cpu", backend="xla")
    assert used == set(jax.local_devices(backend="cpu")) and len(used) > 1
    np.testing.assert_allclose(spread["r0"][0], AXES["beta"] * 0.695 / 0.48, rtol=1e-6)


@pytest.mark.slow
def test_xla_at_the_width_of_a_gpu_agrees_with_the_native_back_end():
    class Short(Budget):
        def rounds(self):
            return [Budget(3000, 2000, False).rounds()[-1]._replace(skip=3000)]

    prepared, cells = prepare(SIS, AXES), columns(AXES)
    narrow = Batch.of(prepared, cells, Target())
    wide = Batch.of(prepared, cells, Target(width=2**11, backend=xla.Xla()))
    ours, theirs = (classify(b, Short(adaptive=False)) for b in (narrow, wide))
    cycles = (ours.period > 0) & (theirs.period > 0)
    assert (ours.regime == theirs.regime).mean() > 0.998 and (ours.period == theirs.period).mean() > 0.998
    np.testing.assert_allclose(theirs.lyapunov[:, cycles], ours.lyapunov[:, cycles], atol=1e-8)
    # Chaotic orbits part, since the two round differently.
    assert np.nanquantile(np.abs(theirs.lyapunov - ours.lyapunov), 0.99) < 0.05
    for got, wanted in zip(stability_layers(wide).values(), stability_layers(narrow).values()):
        np.testing.assert_allclose(got, wanted, rtol=1e-9)


@pytest.mark.parametrize("model", [SIS, jaxepi.load_model("examples/seir.toml").set(h=0.5)])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.slow
def test_every_kernel_lowers_for_cuda_through_xla_without_callbacks(model, dtype, monkeypatch):
    texts = {}

    def export(self, header, rows):
        with jax.enable_x64(True):
            exported = jax.export.export(jax.jit(self.call.apply), platforms=["cuda"])(header, rows)
        texts[self.call.kernel] = exported.mlir_module()
        return exported.out_tree.unflatten(
            [np.zeros(a.shape, bool if a.dtype == bool else float) for a in exported.out_avals]
        )

    monkeypatch.setattr(xla.Executable, "__call__", export)
    count = every_kernel(Batch.of(prepare(model), {}, Target(dtype=dtype, width=64, backend=xla.Xla())))
    assert len(texts) == count
    for text in texts.values():
        assert not re.search(r"custom_call|stablehlo\.(cholesky|triangular_solve|infeed|outfeed|send)", text)
        assert (dtype == "float64") or len(re.findall("xf64>", text)) < 20


def test_float32_decides_nearly_the_same():
    single, double = (jaxepi.atlas(SIS, AXES, precision=precision) for precision in ("float32", "float64"))
    decided = (single["regime"] > 0) & (double["regime"] > 0)
    assert decided.mean() > 0.97 and "float32" in single.attrs["settings"]
    assert ((single["regime"] != double["regime"]) | (single["period"] != double["period"]))[decided].mean() < 0.005
    np.testing.assert_allclose(single["equilibrium"], double["equilibrium"], rtol=1e-4)
    np.testing.assert_allclose(single["r0"], double["r0"], rtol=1e-5)


def test_several_starts_show_bistability_and_a_start_that_escapes():
    limited = jaxepi.models.sis_limited_treatment.set(delta=0.5, capacity=0.005)
    atlas = jaxepi.atlas(limited, {"beta": [0.4, 0.66, 0.9]}, starts=4)
    assert atlas["attractor_count"].tolist() == [1, 2, 1] and atlas["endemic_count"].tolist() == [0, 2, 1]
    escaping = jaxepi.atlas(limited.set(S=90, I=90), {"beta": [0.9]}, starts=2, layers=["regime"])
    assert (escaping["regime"][0], escaping["attractor_count"][0]) == (5, 1)
