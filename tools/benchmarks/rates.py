"""How near the hot loops come to this machine's rates, for CuO2 on 64×64 at T = 1/1024."""

from __future__ import annotations

import math
import timeit
from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft

from benchmarks.runs import ROOT
from flexmpi.flex import ladders
from flexmpi.flex.equations import Equations, time_planes
from flexmpi.flex.problem import Problem
from flexmpi.grids import products
from flexmpi.grids.hermitian import along_last_axis, orbit_representatives
from flexmpi.grids.planes import Planes
from flexmpi.grids.small_matrices import resolvent, sandwich
from flexmpi.job.read import load_job
from flexmpi.parallel.environment import keep_freed_memory
from flexmpi.parallel.team import Team

_MESH = 64
Measure = tuple[str, Callable[[], object], float, str]  # a loop, its flops or bytes, and its yardstick


def table() -> Iterator[str]:
    keep_freed_memory()
    machine = {name: _rate(task, work) for name, task, work, _ in _yardsticks()}
    yield "| Loop | Rate | Yardstick | Share |\n| --- | ---: | --- | ---: |"
    for name, task, work, yardstick in _loops():
        rate, best, unit = _rate(task, work), machine[yardstick], "GB/s" if yardstick == "copy" else "GFlop/s"
        yield f"| {name} | {rate:.1f} {unit} | {yardstick}, {best:.1f} | {rate / best:.0%} |"


def _rate(task: Callable[[], object], work: float) -> float:
    return work / min(timeit.repeat(task, number=1, repeat=9)) / 1e9


def _fft_flops(x: np.ndarray) -> float:
    return (5 if np.iscomplexobj(x) else 2.5) * x.size * math.log2(_MESH**2)


def _yardsticks() -> Iterator[Measure]:
    square, planes = np.ones((600, 600), complex), np.zeros((8, _MESH, _MESH), complex)
    source, target = np.ones(1 << 24), np.ones(1 << 24)
    yield "zgemm", lambda: square @ square, 8 * 600**3, ""
    yield "FFT in cache", lambda: scipy.fft.fft2(planes, overwrite_x=True), _fft_flops(planes), ""
    yield "copy", lambda: np.copyto(target, source), 2 * source.nbytes, ""


def _loops() -> Iterator[Measure]:
    problem = Problem(load_job(ROOT / "jobs/cuo2.toml", [f"grid.mesh=[{_MESH},{_MESH}]"]), Team())
    basis, n, bonds = problem.basis(1024, problem.grid.accuracy), problem.orbitals, problem.bonds
    bare, times = Equations(problem, basis).bare(), len(basis.times)
    chi, g, to_time = bare.chi_qijw, bare.g_kabw, basis.bosons.to_time
    inversions = 2 * chi.size / len(bonds) ** 2
    scale = 0.9 / bare.alpha
    yield (
        "Ladders, counting only the 11×11 inverses",
        lambda: ladders.ladder_sum(problem, chi, ladders.SELF_ENERGY, scale),
        inversions * 8 * len(bonds) ** 3,
        "zgemm",
    )
    yield "iω ↔ τ", lambda: along_last_axis(chi.view(float), to_time), 4 * chi.size * times, "zgemm"
    yield "Dyson equation", lambda: resolvent(1j * basis.fermions.omega, g), 2 * g.nbytes, "copy"

    planes = time_planes(problem, times, unit=2)
    pairs, _ = orbit_representatives(problem.on_bonds, bonds.pairs())
    w_rpt, g_rct = (np.ones((_MESH**2, size, times)) for size in (len(pairs), n**2))
    exchange = products.exchange(planes, bonds, n, pairs, np.ones(len(pairs)))
    yield "R → k of χ", lambda: planes.to_momenta(w_rpt), _fft_flops(w_rpt), "FFT in cache"
    yield "W·G on the lattice", lambda: exchange(w_rpt, g_rct), w_rpt.nbytes + 2 * g_rct.nbytes, "copy"

    planes = Planes(problem.mesh, Team(), times // 2, unit=1, real=False, reach=0)
    every_w = np.ones((_MESH**2, len(bonds.pairs()), times // 2))
    phi, first, second = (np.full((_MESH**2, n, n, times // 2), 0j) for _ in range(3))
    f_rct = phi.reshape(len(phi), n**2, -1)
    crossed = products.exchange(planes, bonds, n, bonds.pairs(), np.ones(len(bonds.pairs())), True)
    yield "k → R of φ", lambda: planes.to_cells(f_rct), _fft_flops(f_rct), "FFT in cache"
    yield "G φ G", lambda: sandwich(first, phi, second), 4 * phi.nbytes, "copy"
    yield "w·F on the lattice", lambda: crossed(every_w, f_rct), every_w.nbytes + 2 * phi.nbytes, "copy"
