"""Orbitals in groups, each with a colour of its own. Colours are never mixed, so all are in the legend."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from flexmpi.errors import InputError
from flexmpi.geometry.crystal import Geometry
from flexmpi.job.values import suggestion
from flexmpi.model.hamiltonian import Model
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.style import COLORS, constant_stretches, literal
from flexmpi.symmetry.equivalence import equivalent_sites
from flexmpi.symmetry.smallest_cell import smallest_cell

_RULES = ("orbital", "character", "equivalent", "site", "layer")
_WIDTHS = 12  # a line has so many, so that it is drawn in long pieces
_MOST_LISTED = 3  # orbitals in the name of a group
_SAME_PLACE = 0.05  # in lattice constants


class Groups:
    """`rule` is one of _RULES, or maps names to orbitals. By default, the first with few groups."""

    def __init__(self, model: Model, geometry: Geometry, rule: Any = None) -> None:
        if rule is None:
            members = _by_default(model, geometry)
        elif isinstance(rule, Mapping) or "=" in str(rule):
            members = _listed(model, rule)
        elif str(rule).lower() not in _RULES:
            raise InputError(f"groups: unknown rule {rule!r}; {suggestion(str(rule), _RULES)}")
        else:
            members = _by_rule(model, geometry, str(rule).lower())
            if not members:
                lacking = "characters" if str(rule).lower() == "character" else "positions"
                raise InputError(
                    f"groups: the job gives no model.{lacking}; name the groups and their orbitals"
                )
        self.names = list(members)
        is_member = [np.isin(range(len(model.orbitals)), own) for own in members.values()]
        self.matrix = np.array(is_member, float).T  # [orbital, group]
        many = [to_hex(rgb) for rgb in colormaps["turbo"](np.linspace(0.03, 0.97, len(members)))]
        self.colors = list(COLORS[: len(members)]) if len(members) <= len(COLORS) else many

    def __len__(self) -> int:
        return len(self.names)

    def color_of(self, orbital: int) -> str:
        return self.colors[self.matrix[orbital].argmax()]

    def draw(self, axes: Axes, lines: Sequence[tuple[np.ndarray, np.ndarray]], width: float) -> None:
        """Lines xy[point, 2] with their orbital weights. Each group has its share of the width."""
        shares = [np.rint(_WIDTHS * self.enclosed((weights[1:] + weights[:-1]) / 2)) for _, weights in lines]
        for group, color in enumerate(self.colors):
            pieces = []
            widths = []
            for (xy, _), share in zip(lines, shares, strict=True):
                on_top = share[:, group + 1] if group + 1 < len(self) else 0
                own = np.where(share[:, group] > on_top, share[:, group], 0)  # or else it would be hidden
                for start, stop in constant_stretches(own):
                    if own[start]:
                        pieces.append(xy[start : stop + 1])
                        widths.append(width * own[start] / _WIDTHS)
            axes.add_collection(LineCollection(pieces, colors=color, linewidths=widths, capstyle="round"))

    def enclosed(self, weights: np.ndarray) -> np.ndarray:
        """The share of each group together with those after it, which are drawn on top of it."""
        return np.cumsum((weights @ self.matrix)[:, ::-1], axis=1)[:, ::-1]

    def legend(self, canvas: Canvas) -> None:
        if len(self) > 1:
            lines = [Line2D([], [], color=color, linewidth=2.5) for color in self.colors]
            canvas.legend(lines, [literal(name) for name in self.names])


def _by_default(model: Model, geometry: Geometry) -> dict[str, list[int]]:
    """The first rule that gives few groups. The copies in a supercell share their colours in any case."""
    found = {rule: _by_rule(model, geometry, rule) for rule in _RULES}
    equivalent = found["equivalent"]
    if len(equivalent) <= len(COLORS) and smallest_cell(model).is_smaller:
        return equivalent
    for rule, members in found.items():
        if (len(members) > 1 or rule == "equivalent") and len(members) <= len(COLORS):
            return members
    return equivalent


def _equivalent(model: Model) -> dict[str, list[int]]:
    """Sites that are alike share their groups, and the orbitals of one site stay apart."""
    kinds = equivalent_sites(model)
    characters = model.characters or ("",) * len(model.orbitals)
    on_sites = list(zip(model.site_numbers.tolist(), characters, strict=True))
    members = defaultdict(list)
    for n, on_site in enumerate(on_sites):
        members[kinds[n], characters[n], on_sites[:n].count(on_site)].append(n)

    def name(own: list[int]) -> str:
        names = [model.orbitals[n] for n in own]
        return ", ".join(names) if len(own) <= _MOST_LISTED else f"{names[0]} and {len(own) - 1} like it"

    return {name(own): own for own in members.values()}


def _by_rule(model: Model, geometry: Geometry, rule: str) -> dict[str, list[int]]:
    """Empty if the job does not say enough."""
    if rule == "equivalent":
        return _equivalent(model)
    members = defaultdict(list)
    if rule in ("orbital", "character"):
        for n, name in enumerate(model.orbitals if rule == "orbital" else model.characters or ()):
            members[name].append(n)
    elif model.positions:
        places = geometry.positions @ geometry.lattice
        places = places if rule == "site" else (places @ geometry.axis)[:, None]
        first_there = (np.linalg.norm(places[:, None] - places, axis=-1) < _SAME_PLACE).argmax(axis=1)
        order = sorted(set(first_there), key=lambda n: n if rule == "site" else places[n, 0])
        for number, first in enumerate(order, 1):
            own = np.flatnonzero(first_there == first).tolist()
            listed = f" ({', '.join(model.orbitals[n] for n in own)})" if len(own) <= _MOST_LISTED else ""
            members[f"{rule} {number}{listed}"] = own
    return dict(members)


def _listed(model: Model, rule: Any) -> dict[str, list[int]]:
    """From a mapping, or from text such as "Cu=d; O=x,y". Orbitals left out are one more group."""
    if not isinstance(rule, Mapping):
        parts = [part.partition("=") for part in str(rule).split(";") if part.strip()]
        rule = {name: listed for name, _, listed in parts}
    members: dict[str, list[int]] = {}
    left = {orbital: n for n, orbital in enumerate(model.orbitals)}
    for name, listed in rule.items():
        names = listed.split(",") if isinstance(listed, str) else listed
        own = []
        for orbital in (str(each).strip() for each in names):
            if orbital not in left:
                cause = (
                    "is in two groups" if orbital in model.orbitals else suggestion(orbital, model.orbitals)
                )
                raise InputError(f'groups: the orbital "{orbital}": {cause}')
            own.append(left.pop(orbital))
        members[str(name).strip()] = own
    return members | ({"others": list(left.values())} if left else {})
