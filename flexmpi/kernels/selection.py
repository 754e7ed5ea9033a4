"""Which states of a level a channel asks for: those with at least half of their weight as it says.

Spin, the parity in frequency and a representation need not be exact. Where states of two kinds are
degenerate, the eigensolver returns any mixture of them. So each weight is diagonalized within the level,
and no single member is ever judged.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from flexmpi.fields.zone import Zone
from flexmpi.kernels.levels import Level
from flexmpi.kernels.members import Multiplet, members_of, on_lowest_frequencies
from flexmpi.kernels.sector import Sector
from flexmpi.kernels.states import named_states
from flexmpi.kernels.vectors import overlaps
from flexmpi.model.rows import family_of
from flexmpi.symmetry.irreps import answers_to

# Symmetry can make a weight exactly one half. Such a state is of both kinds, whatever the rounding.
_LEAST_WEIGHT = 0.5 - 1e-3
_LEAST_NORM = 1e-12  # of a level's whole norm, since a state may vanish where it is weighed


class Weight(NamedTuple):
    """Matrices among the members of a level. A combination c has the weight c† part c / c† whole c."""

    part: np.ndarray
    whole: np.ndarray


def wanted_part(sector: Sector, level: Level) -> Level | None:
    """The largest part of a level that the sector's channel asks for. Collective."""
    for weigh in _restrictions(sector):
        weight = weigh(sector, level)
        kept, others = sector.zone.team.on_root(partial(_split, weight))
        if not len(kept):
            return None
        if len(others):
            level = level.narrowed(kept, others)
    return level


def _restrictions(sector: Sector) -> Iterator[Callable[[Sector, Level], Weight]]:
    channel = sector.vertex.channel
    if sector.vertex.is_wider_than_channel:
        yield _weight_of_spin
    if channel.parity is not None:
        yield _weight_of_parity
    if channel.symmetry is not None and sector.irrep is None:
        yield _weight_of_irreps
    if channel.symmetry is not None and sector.space.group.selects_by_name(channel.symmetry):
        yield _weight_of_name


def _weight_of_spin(sector: Sector, level: Level) -> Weight:
    """Of spin 0 or of spin 1, at ω = ±πT."""
    kind = sector.vertex.channel.kind
    phi_mkab = np.array([sector.wave_function(vector)[..., 0] for vector in level.vectors])
    phi_mkabs = np.moveaxis(sector.space.problem.rows.spin_parts(phi_mkab, sector.space.is_pair), 0, -1)
    spin = slice(0, 1) if kind == family_of(kind).spin_0 else slice(1, 4)
    return Weight(_overlaps(sector.zone, phi_mkabs[..., spin]), _overlaps(sector.zone, phi_mkabs))


def _weight_of_parity(sector: Sector, level: Level) -> Weight:
    eigenvectors = [member for member in members_of(sector, level) if not member.is_partner]
    phi_mkabw = np.array([on_lowest_frequencies(sector.vertex.axis, x.phi, x.static) for x in eigenvectors])
    part_mkabw = (phi_mkabw + sector.parity * phi_mkabw[..., ::-1]) / 2
    return Weight(_overlaps(sector.zone, part_mkabw), _overlaps(sector.zone, phi_mkabw))


def _weight_of_irreps(sector: Sector, level: Level) -> Weight:
    group = sector.space.group
    wanted = group.find(sector.vertex.channel.symmetry or "")
    projectors = Multiplet(members_of(sector, level)).p_rmn
    part = projectors[[irrep in wanted for irrep in group.irreps]].sum(axis=0)
    return Weight(part, np.eye(len(part)))


def _weight_of_name(sector: Sector, level: Level) -> Weight:
    """All or nothing: a level is kept whole if one of its states has the name."""
    states = named_states(members_of(sector, level), level.value)
    whole = np.eye(len(level.vectors))
    is_called = any(answers_to(state.familiar, sector.vertex.channel.symmetry or "") for state in states)
    return Weight(whole if is_called else np.zeros_like(whole), whole)


def _overlaps(zone: Zone, x_mk: np.ndarray) -> np.ndarray:
    """The mean over the zone of conj(x_m) x_n, summed over all further axes."""
    roots_k = np.sqrt(zone.weights).reshape(-1, *[1] * (x_mk.ndim - 2))
    rows = (x_mk * roots_k).reshape(len(x_mk), x_mk[0].size)
    return overlaps(zone.team, rows, rows)


def _split(weight: Weight) -> tuple[np.ndarray, np.ndarray]:
    """The combinations of members that have enough of the weight, and the others. Each is a row."""
    size = len(weight.whole)
    floor = _LEAST_NORM * (np.trace(weight.whole).real or 1.0)
    norms, axes = np.linalg.eigh(weight.whole + floor * np.eye(size))
    normalized = axes / np.sqrt(norms)
    part = normalized.conj().T @ weight.part @ normalized
    weights, mixtures = np.linalg.eigh((part + part.conj().T) / 2)
    combinations = normalized @ mixtures
    is_kept = weights > _LEAST_WEIGHT
    orthonormal, _ = np.linalg.qr(combinations[:, is_kept])
    return orthonormal.T, combinations[:, ~is_kept].T
