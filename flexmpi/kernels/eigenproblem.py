"""The states that a channel asks for, at one momentum."""

from __future__ import annotations

from functools import cache

import numpy as np

from flexmpi.errors import InputError, NotConverged
from flexmpi.flex.observer import Notes
from flexmpi.grids.zone import Field
from flexmpi.job.spec import PAIRING
from flexmpi.kernels.kernel import Vertex
from flexmpi.kernels.search import Level, Search
from flexmpi.kernels.sector import Sector, Tally, sectors_of
from flexmpi.kernels.spectrum import Spectrum
from flexmpi.kernels.spin_content import scalar_weight
from flexmpi.kernels.states import Multiplet, even_weight_and_length, members_of
from flexmpi.model.hamiltonian import Cell


class Eigenproblem:
    def __init__(self, vertices: list[Vertex], q: Cell, tolerance: float, tally: Tally) -> None:
        self._channel = channel = vertices[0].channel
        restriction = " ".join(
            filter(None, [channel.parity and f"{channel.parity}-frequency", channel.symmetry])
        )
        self._absent = f"this model and mesh have no {restriction} {channel.kind} state".replace("  ", " ")
        self.sectors = {Search(sector): sector for x in vertices for sector in sectors_of(x, q, tally)}
        self.spectrum = Spectrum(list(self.sectors), tolerance)

    def leading(self, count: int, whole_levels: bool = True) -> list[list[tuple[Sector, Level]]]:
        """In sets of equal eigenvalue, from right to left."""
        sets = self.spectrum.leading(count, cache(self._holds), whole_levels)
        if not any(search.levels for search in self.sectors):
            raise InputError(self._absent)
        if not sets:
            raise NotConverged(f"{self._absent} with a positive eigenvalue")
        return [[(self.sectors[search], level) for search, level in parts] for parts in sets]

    def note(self, notes: Notes, name: str) -> None:
        facts = []
        for n, (search, sector) in enumerate(self.sectors.items()):
            known, vectors = search.noted()
            for m, vector in enumerate(vectors):
                rows = vector.reshape(len(sector.zone.points), -1) if len(vector) else vector.reshape(0, 0)
                width = max(sector.zone.team.gather(rows.shape[1]))
                notes.fields[f"{name}/{n}/{m}"] = Field(sector.zone, rows.reshape(len(rows), width))
            facts.append(known | {"vectors": len(vectors), "size": search.operator.size})
        notes.facts[name] = {"sectors": facts, "blur": self.spectrum.blur}

    def resume(self, notes: Notes, name: str) -> None:
        facts = notes.facts.get(name, {"sectors": []})
        if notes.read is None or [x["size"] for x in facts["sectors"]] != [
            x.operator.size for x in self.sectors
        ]:
            return
        self.spectrum.blur = facts.get("blur", 0.0)
        for n, (known, (search, sector)) in enumerate(
            zip(facts["sectors"], self.sectors.items(), strict=True)
        ):
            vectors = [notes.read(f"{name}/{n}/{m}", sector.zone).ravel() for m in range(known["vectors"])]
            search.resume(known, vectors, self.spectrum.tolerance)

    def _holds(self, search: Search, level: Level) -> bool:
        sector, channel = self.sectors[search], self._channel
        if sector.space.problem.model.has_spin and channel.kind != sector.vertex.kind:
            scalar = scalar_weight(
                sector.zone, sector.wave_function(level.vectors[0]), channel.kind in PAIRING
            )
            if (scalar > 0.5) != (channel.kind in ("singlet", "density")):
                return False
        must_weigh_irreps = channel.symmetry is not None and sector.irrep is None
        if not (sector.parity or must_weigh_irreps):
            return True
        first = members_of(sector, level)[0]
        if sector.parity * (even_weight_and_length(sector.vertex.axis, first.phi)[0] - 0.5) < 0:
            return False
        if must_weigh_irreps:
            group = sector.space.group
            chosen = [irrep in group.find(channel.symmetry or "") for irrep in group.irreps]
            return bool(np.sum(Multiplet([first]).p_rmn[chosen].real) > 0.5)
        return True
