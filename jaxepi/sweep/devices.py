"""Spread tiles over the cores or the GPUs of this machine."""

from __future__ import annotations

import itertools
import math
import queue
import threading
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from importlib.metadata import entry_points
from typing import TypeVar

import jax

from jaxepi.backends.protocol import Target
from jaxepi.core.errors import JaxepiError, choose, whole_number
from jaxepi.core.machine import usable_cores, usable_memory
from jaxepi.core.states import FEW_STATES
from jaxepi.system.startup import started

T = TypeVar("T")
R = TypeVar("R")

WIDEST = 2**17  # cells a call on a GPU; more would only delay an interruption
_NARROWEST = 1024  # fewer would leave most of a card idle
_THREADS_A_CARD = 2  # at least, so that it computes one tile while the host packs another
_SMALLEST_GPU_TILE = 8192  # cells; a card runs the tiles of several threads at once
_USUAL_MEMORY = 2**32  # bytes, of a GPU that does not say
_MEMORY_SHARE = 4  # the arrays of all threads take one part in so many at most
_BYTES = 512, 384, 64  # for a cell, for each of its states, and for each entry of its Jacobian
_MOST_THREADS = 4096  # more must be a slip
_SMALLEST_TILE = 2048  # cells; fewer would leave late rounds nearly empty, unless each has many states
_SMALLEST_FITTED = 256  # cells, however little memory there is
_TILE_NUMBERS = 3 * 65536  # cells times half their Jacobian's entries, which bounds a tile's memory
_LEAST_NUMBERS = 3  # that a cell counts for
_TILES_A_THREAD = 6  # so that threads finish at about the same time
_GPU_TILES_A_THREAD = 2  # fewer, since a card needs many cells at once


def local_devices(kind: str | None) -> list[jax.Device]:
    """By default the GPUs, if there are any."""
    on_cpu = kind is not None and choose(kind, ("cpu", "gpu"), "device") == "cpu"
    cpus, gpus, trouble = started()
    if on_cpu or gpus:
        return cpus if on_cpu else gpus
    if kind is not None:
        raise JaxepiError(f"JAX finds no GPU. {trouble or _why_no_gpu()} Or use the CPU.")
    if trouble:
        warnings.warn(f"The CPU is used, since no GPU started. {trouble}", stacklevel=1)
    return cpus


def _why_no_gpu() -> str:
    """Where JAX has not complained."""
    platforms = jax.config.values["jax_platforms"]
    if platforms == "cpu":
        return "JAX_PLATFORMS is 'cpu'; unset it."
    if any(entry_points(group="jax_plugins")):
        return "Its plugin is installed, but sees no card; check nvidia-smi and CUDA_VISIBLE_DEVICES."
    return 'For an NVIDIA card, run pip install ".[cuda]" in the jaxepi folder.'


def _cells_in(memory: int, states: int) -> int:
    """So many take about a quarter of these bytes."""
    return memory // (_MEMORY_SHARE * sum(size * states**power for power, size in enumerate(_BYTES)))


def gpu_width(device: jax.Device, states: int, threads: int = 1) -> int:
    """Cells a call: a power of two, with which the `threads` on a card fit into its memory."""
    memory = (device.memory_stats() or {}).get("bytes_limit", _USUAL_MEMORY)
    return min(WIDEST, 1 << max(_cells_in(memory // threads, states), _NARROWEST).bit_length() - 1)


def local_targets(kind: str | None, precision: str, states: int, threads: int | None = None) -> list[Target]:
    """One target for each worker thread. Packing and storing take every core, even where cards compute."""
    devices = local_devices(kind)
    on_cpu = devices[0].platform == "cpu"
    cores = usable_cores()
    each = max(math.ceil(cores / len(devices)), _THREADS_A_CARD)
    usual = max(cores, len(devices)) if on_cpu else each * len(devices)
    count = usual if threads is None else whole_number(threads, "threads", 1, _MOST_THREADS)
    sharing = math.ceil(count / len(devices))
    chosen = itertools.islice(itertools.cycle(devices), count)
    return [Target(device, precision, None if on_cpu else gpu_width(device, states, sharing)) for device in chosen]


def tile_cells(cells: int, targets: list[Target], states: int, memory: int | None = None) -> int:
    """Large enough to keep late rounds full, and small enough to share out evenly and to fit the host's `memory`."""
    fitting = max(_cells_in((memory or usable_memory()) // len(targets), states), _SMALLEST_FITTED)
    if width := targets[0].width:
        return min(width, fitting, max(_SMALLEST_GPU_TILE, cells // (_GPU_TILES_A_THREAD * len(targets))))
    most = _TILE_NUMBERS // max(_LEAST_NUMBERS, states * states // 2)
    smallest = max(_SMALLEST_TILE * FEW_STATES**2 // max(states, FEW_STATES) ** 2, 1)
    return min(fitting, max(smallest, min(most, cells // (_TILES_A_THREAD * len(targets)))))


def run_local(
    work: Callable[[T, Target], R], items: Iterable[T], targets: list[Target], cancel: threading.Event | None = None
) -> Generator[tuple[T, R], None, None]:
    """Yield (item, result) as they finish. Few are in flight at once, so memory does not grow with the grid."""
    stop = cancel or threading.Event()
    waiting = iter(items)
    pending: dict[Future[R], T] = {}
    free: queue.SimpleQueue[Target] = queue.SimpleQueue()
    for target in targets:
        free.put(replace(target, cancel=stop))

    def task(item: T) -> R:
        target = free.get()
        try:
            return work(item, target)
        finally:
            free.put(target)

    with ThreadPoolExecutor(len(targets), "jaxepi") as pool:
        try:
            while True:
                pending |= {
                    pool.submit(task, item): item for item in itertools.islice(waiting, 2 * len(targets) - len(pending))
                }
                if not pending:
                    return
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    yield pending.pop(future), future.result()
        except BaseException:
            stop.set()
            raise
