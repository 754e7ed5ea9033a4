"""How near the hot loops come to this machine's rates, for CuO2 on 64×64 at T = 1/1024."""

from __future__ import annotations

import math
import timeit
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.fft

from benchmarks.runs import ROOT
from flexmpi.compiled.links import Links
from flexmpi.compiled.small_matrices import resolvent, sandwich
from flexmpi.flex.equations import Equations
from flexmpi.job.read import load_job
from flexmpi.parallel.environment import freed_memory_kept
from flexmpi.parallel.team import Team
from flexmpi.terms.theory import Theory
from flexmpi.transforms.fourier import transform_lines
from flexmpi.transforms.parities import transform_pairs

_MESH = 64
Measure = tuple[str, Callable[[], object], float, str]  # a loop, its flops or bytes, and its yardstick


def table() -> Iterator[str]:
    with freed_memory_kept():
        machine = {name: _rate(task, work) for name, task, work, _ in _yardsticks()}
        yield "| Loop | Rate | Yardstick | Share |\n| --- | ---: | --- | ---: |"
        for name, task, work, yardstick in _loops():
            rate, best, unit = (
                _rate(task, work),
                machine[yardstick],
                "GB/s" if yardstick == "copy" else "GFlop/s",
            )
            yield f"| {name} | {rate:.1f} {unit} | {yardstick}, {best:.1f} | {rate / best:.0%} |"


def _rate(task: Callable[[], object], work: float) -> float:
    return work / min(timeit.repeat(task, number=1, repeat=15)) / 1e9


def _yardsticks() -> Iterator[Measure]:
    square, lines = np.ones((600, 600), complex), np.zeros((512, _MESH), complex)
    source, target = np.ones(1 << 24), np.ones(1 << 24)
    yield "zgemm", lambda: square @ square, 8 * 600**3, ""
    yield (
        "SciPy's FFT in cache",
        lambda: scipy.fft.fft(lines, overwrite_x=True),
        5 * lines.size * math.log2(_MESH),
        "",
    )
    yield "copy", lambda: np.copyto(target, source), 2 * source.nbytes, ""


def _loops() -> Iterator[Measure]:
    theory = Theory.of(load_job(ROOT / "jobs/cuo2.toml", [f"grid.mesh=[{_MESH},{_MESH}]"]), Team())
    problem = theory.problem
    basis = theory.basis(1024)
    size = len(problem.bonds)
    bare = Equations(theory, basis).on_bare_bands()
    fluctuations = bare.fluctuations["Stoner"]
    bubble = replace(fluctuations.bubble, scale=0.9 / fluctuations.alpha)
    own = bubble.layout
    chi = bubble.normal_qpw[:]
    g = bare.green.g_kabw
    flops = 2 * 8 * (size + 2 * len(own.vertices.rows) / (2 * size)) * chi.size
    yield (
        "Ladders: 11×11 inverses, and products with V",
        lambda: bubble.exchanged(own.diagrams.exchanged["density"], own.diagrams.overcounted)[:],
        flops,
        "zgemm",
    )

    w_rt, g_rt = (
        own.transform.to_cells(chi, basis.bosons.to_time),
        problem.transform.to_cells(g, basis.fermions.to_time),
    )
    x = w_rt.rows[: len(w_rt.rows) // _MESH * _MESH]
    rows, out, step = np.arange(len(x), dtype=np.int32), np.empty_like(x), basis.fermions.to_time
    pairs = Links(2 * rows.reshape(-1, 2, 1), np.ones((len(x) // 2, 2, 1), complex))
    yield (
        "iω ↔ τ",
        lambda: transform_pairs(step, 1.0, [x], pairs, [out], rows.reshape(-1, 2)),
        4 * x.size * x.shape[1],
        "zgemm",
    )
    lines = Links(2 * rows.reshape(_MESH, -1).T.copy(), np.ones((len(x) // _MESH, _MESH), complex))
    yield (
        "k ↔ R, with its unfolding",
        lambda: transform_lines(x, lines, out, rows.reshape(-1, _MESH), 1),
        5 * x.size * math.log2(_MESH),
        "SciPy's FFT in cache",
    )
    yield "G·G on the lattice", lambda: own.bubble(g_rt, g_rt), w_rt.rows.nbytes + g_rt.rows.nbytes, "copy"
    yield (
        "W·G on the lattice",
        lambda: own.exchange(w_rt, g_rt),
        2 * w_rt.rows.nbytes + 2 * g_rt.rows.nbytes,
        "copy",
    )
    yield (
        "Dyson equation",
        lambda: resolvent(
            np.outer(problem.rows.charges, 1j * basis.fermions.omega), problem.h_kab, g, problem.rows.charges
        ),
        2 * g.nbytes,
        "copy",
    )
    first, second = g.copy(), g.copy()
    yield "G φ G", lambda: sandwich(first, g, second), 16 * problem.rows.particles * g.size, "zgemm"
