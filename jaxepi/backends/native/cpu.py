"""From the jaxpr of one cell to machine code that runs over rows of cells."""

from __future__ import annotations

import ctypes
import itertools
import threading
from functools import cache

import jax
import llvmlite.binding as llvm
import numpy as np
from jax.extend.core import ClosedJaxpr

from jaxepi.backends.native.grids import grid
from jaxepi.backends.native.ir import Builder, Untranslatable, Value
from jaxepi.backends.native.scalars import convert
from jaxepi.backends.native.translator import Translator

# XLA takes subnormal numbers for zero on a CPU, and x86 is very slow on them. These two bits of MXCSR do the same.
_FLUSH_SUBNORMALS = 1 << 15 | 1 << 6
_TEMPLATE = """
declare void @llvm.x86.sse.stmxcsr(ptr)
declare void @llvm.x86.sse.ldmxcsr(ptr)
{declarations}

define void @cells(ptr noalias %header, ptr noalias %in, ptr noalias %out, i64 %cell, i64 %stride) #0 {{
entry:
{body}
ret void
}}

define void @kernel(ptr %header, ptr %in, ptr %out, i64 %count, i64 %stride) {{
entry:
%usual = alloca i32
%flushing = alloca i32
call void @llvm.x86.sse.stmxcsr(ptr %usual)
%bits = load i32, ptr %usual
%more_bits = or i32 %bits, {flush}
store i32 %more_bits, ptr %flushing
call void @llvm.x86.sse.ldmxcsr(ptr %flushing)
br label %next_cells
next_cells:
%cell = phi i64 [0, %entry], [%following, %next_cells]
call void @cells(ptr %header, ptr %in, ptr %out, i64 %cell, i64 %stride)
%following = add i64 %cell, {lanes}
%more = icmp slt i64 %following, %count
br i1 %more, label %next_cells, label %done
done:
call void @llvm.x86.sse.ldmxcsr(ptr %usual)
ret void
}}

; Were it inlined, arithmetic could be moved past the changes of mode.
attributes #0 = {{ noinline nounwind "denormal-fp-math"="preserve-sign" "min-legal-vector-width"="512" }}
"""
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
_REGISTERS = ("avx512f", 8), ("avx", 4), ("", 2)  # each feature, with the float64 that its registers hold
_libraries = itertools.count()
_lock = threading.Lock()


def vector_size() -> int:
    """How many float64 one register holds."""
    features = llvm.get_host_cpu_features()
    return next(size for feature, size in _REGISTERS if not feature or features.get(feature))


def translate(traced: ClosedJaxpr, lanes: int) -> str:
    """`traced` maps a header and one cell's rows, both flat and in float64, to its results."""
    builder = Builder(lanes)
    vector = builder.type("float64", True)

    def place(base: str, row: int) -> str:
        offset = builder.pure(f"add i64 %cell, {builder.pure(f'mul i64 %stride, {row}')}")
        return builder.pure(f"getelementptr double, ptr {base}, i64 {offset}")

    def fixed(k: int) -> Value:
        address = builder.pure(f"getelementptr double, ptr %header, i64 {k}")
        return Value(builder.pure(f"load double, ptr {address}"), "float64", False)

    def own(row: int) -> Value:
        return Value(builder.pure(f"load {vector}, ptr {place('%in', row)}, align 8"), "float64", True)

    header, rows = (aval.size for aval in traced.in_avals)
    arguments = [grid(map(fixed, range(header)), [header]), grid(map(own, range(rows)), [rows])]
    (results,) = Translator(builder).run(traced, arguments)
    for row, value in enumerate(results):
        wide = builder.spread(convert(builder, value, "float64"))
        builder.lines.append(f"store {vector} {wide}, ptr {place('%out', row)}, align 8")
    declarations = "\n".join(sorted(builder.declarations))
    return _TEMPLATE.format(
        declarations=declarations, body="\n".join(builder.lines), lanes=lanes, flush=_FLUSH_SUBNORMALS
    )


@cache
def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple().create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=2,
        reloc="pic",
        codemodel="small",
    )


@cache
def _linker() -> llvm.LLJIT:
    return llvm.create_lljit_compiler(use_jit_link=True)


def optimised(text: str) -> llvm.ModuleRef:
    machine = _machine()
    module = llvm.parse_assembly(text)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    # The lanes are the vectors, and a longer loop body would only spill more.
    tuning.loop_vectorization = False
    tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return module


class MachineCode:
    def __init__(self, traced: ClosedJaxpr, lanes: int) -> None:
        try:
            text = translate(traced, lanes)
        except (LookupError, AttributeError, TypeError, ValueError) as error:
            # Primitives change their parameters between releases of JAX.
            raise Untranslatable(f"a reading of what JAX {jax.__version__} traced ({error!r})") from error
        self.lanes = lanes
        self.inputs = [aval.size for aval in traced.in_avals]
        self.outputs = traced.out_avals[0].size
        with _lock:
            library = llvm.JITLibraryBuilder().add_object_img(_machine().emit_object(optimised(text)))
            library.add_current_process().export_symbol("kernel")
            # The code lives as long as this does.
            self._library = library.link(_linker(), f"kernel{next(_libraries)}")
        self._function = _SIGNATURE(self._library["kernel"])

    def __call__(self, header: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
        """The results of the first `count` cells; the others are not set. It releases the interpreter's lock."""
        header = np.ascontiguousarray(header, np.float64)
        rows = np.ascontiguousarray(rows, np.float64)
        width = rows.shape[1]
        # Machine code checks no bounds.
        assert [len(header), len(rows)] == self.inputs and count <= width and width and not width % self.lanes
        results = np.empty((self.outputs, width))
        self._function(header.ctypes.data, rows.ctypes.data, results.ctypes.data, count, width)
        return results
