"""What a validated job holds. Energies and temperatures are in the model's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flexmpi.model.hamiltonian import NO_OFFSET, Cell, Model, Vector
from flexmpi.model.operators import OneBodyOperator
from flexmpi.model.rows import PAIRING


@dataclass(frozen=True)
class Grid:
    mesh: Cell  # padded with ones to three axes
    temperature: float | None = None  # only `tc` can do without
    accuracy: float = 1e-8  # of the frequency basis
    omega_max: float | None = None  # chosen from the model unless given


@dataclass(frozen=True)
class Solver:
    method: str = "flex"  # or "rpa"
    tolerance: float = 1e-7
    max_iterations: int = 400  # at one temperature
    eigen_tolerance: float = 1e-7
    symmetry: bool = True  # False computes on the whole zone in complex arithmetic
    seed: Path | None = None  # a stored result to start from
    particle_particle: bool = False  # that ladder too


@dataclass(frozen=True)
class Window:
    """Cutoffs of a uniform Matsubara grid, for the two parts of the vertex."""

    fluctuating: float
    instantaneous: float


@dataclass(frozen=True)
class Channel:
    kind: str
    q: Cell | None = (0, 0, 0)  # mesh indices, each in range(n); None for a scan
    q_written: tuple[float, ...] | None = None  # the same momentum as the job gave it
    scan: tuple[Cell, ...] | None = None  # the path's or patch's mesh points; None for the whole zone
    count: int = 1
    max_displacement: float | None = None
    symmetry: str | None = None
    parity: str | None = None  # "even" or "odd" in frequency
    left: bool = False
    window: Window | None = None
    total_frequency: int = 0  # Ω / 2πT; needs a window
    vertex: str = "single-exchange"  # or "conserving"
    susceptibility: bool = False
    operator: OneBodyOperator | None = None  # whose susceptibility is wanted; by default the densities
    offset: Vector = NO_OFFSET  # of a pair's momentum from the mesh point q, in reciprocal lattice vectors
    seeks_best_q: bool = False  # the offset is then to be found

    @property
    def is_on_mesh(self) -> bool:
        return not (self.seeks_best_q or any(self.offset))

    @property
    def is_uniform_pairing(self) -> bool:
        """Whether its kernel is that of the paired state's equations at small Δ."""
        is_whole = self.window is None and self.max_displacement is None
        return self.kind in PAIRING and self.q == (0, 0, 0) and self.is_on_mesh and is_whole


@dataclass(frozen=True)
class Mixture:
    text: str  # such as "s + id"
    terms: tuple[tuple[complex, str], ...]  # each amount with the label of a state


@dataclass(frozen=True)
class Superconducting:
    start: tuple[Mixture, ...] = ()  # by default the leading level of the first channel


@dataclass(frozen=True)
class Varied:
    """A job key, and the range in which to look for λ = 1."""

    key: str
    start: float
    stop: float
    unit: str = ""  # as the job writes it

    def written(self, value: float) -> float | str:
        return f"{value!r} {self.unit}" if self.unit else value


@dataclass(frozen=True)
class TcSearch:
    floor: float | None = None  # the lowest temperature to try; chosen from the band width unless given
    precision: float = 1e-3  # relative width of the final bracket
    criterion: str = "eigenvalue"  # of the first channel; or "stoner", "thouless" or "all"
    threshold: float | None = None  # a Stoner or Thouless factor whose line is wanted
    vary: Varied | None = None  # what is solved for in place of the temperature
    coherence_length: bool = False  # whether it is wanted at Tc

    @property
    def follows_first_channel(self) -> bool:
        return self.criterion == "eigenvalue"


@dataclass(frozen=True)
class Output:
    compact: bool = False  # fields are stored on their irreducible zones


@dataclass(frozen=True)
class Sweep:
    command: str  # "run" or "tc"
    axes: Mapping[str, tuple[Any, ...]]  # dotted job key -> its values; the points are their product


@dataclass(frozen=True)
class Job:
    model: Model
    grid: Grid
    solver: Solver = Solver()
    channels: tuple[Channel, ...] = ()
    tc: TcSearch = TcSearch()
    sweep: Sweep | None = None
    title: str = ""
    # The job as it was read, overrides applied, and the folder that its paths are relative to.
    document: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    notes: tuple[str, ...] = ()  # repairs and warnings to show the user
    output: Output = Output()
    superconducting: Superconducting | None = None
