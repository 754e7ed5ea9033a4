"""The numbers in the paper's text, beside ours."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from reproduction.store import COPPER_ONLY, Store, leading, parameters
from reproduction.tables import eigenvalue, kelvin, table

_TRUNCATED: dict[str, Any] = {"kind": "singlet", "max_displacement": 2.24}
_D_WAVE: dict[str, Any] = {"kind": "singlet", "symmetry": "B1g"}
_INCOMMENSURATE = ["1/2", "7/16"]
Rows = Iterator[tuple[str, str, str]]


def numbers(store: Store) -> str:
    rows = [*_pairing(store), *_copper_only(store), *_particle_hole(store)]
    return table(["Quantity", "Paper", "Ours"], rows)


def on_finer_meshes(store: Store) -> str:
    rows = []
    for size, job in ((16, "tc_filling"), (32, "tc_filling_32"), (64, "tc_filling_64")):
        result = store.run("standard", {"grid.mesh": [size, size]}, [_D_WAVE, _TRUNCATED])
        found = {row["model.filling"]: row["tc_kelvin"] for row in store.sweep(job)}
        transitions = [kelvin(found[n]) for n in (1.16, 1.08, 1.00)]
        rows.append([f"{size}×{size}", f"{leading(result):.4f}", f"{leading(result, 1):.4f}", *transitions])
    return table(["Mesh", "λ_d at 1.16, 29 K", "with 21 vectors", "Tc (K) at 1.16", "1.08", "1.00"], rows)


def _pairing(store: Store) -> Rows:
    cutoffs: dict[str, tuple[dict[str, Any], str]] = {
        "cutoffs 0.5 and 50": ({"cutoff": {"fluctuating": 0.5, "instantaneous": 50}}, "1.0458"),
        "both cutoffs 50; ours has none": ({}, "1.0459"),
        "both cutoffs 0.5": ({"cutoff": 0.5}, "1.0439"),
    }
    for name, (cutoff, paper) in cutoffs.items():
        value = leading(store.run("standard", {}, [_TRUNCATED | cutoff]))
        yield f"λ_d at 29 K, 21 vectors, {name}", paper, f"{value:.4f}"
    yield "Tc (K), 21 vectors", "37", kelvin(store.tc("standard", {"channels.0": _TRUNCATED}))
    if tc := store.tc("standard", {}):
        at_tc = store.run(
            "standard",
            {"grid.temperature": f"{tc:.1f} K"},
            [{"kind": "singlet", "count": 5}, {"kind": "triplet"}],
        )
        for channel, paper in zip(at_tc.channels, ("1; g about 0.4; d just below", "about 0.2"), strict=True):
            states = (
                f"{e['symmetry']} {e['parity']} {e['real']:.3f}" for e in channel.summary["eigenvalues"]
            )
            yield f"{channel.kind}s at Tc = {tc:.1f} K", paper, "; ".join(states)
    holes = store.run("standard", parameters(epsilon=0)).occupations
    yield "holes on Cu at ε = 0", "33%", f"{holes[0] / holes.sum():.1%}"


def _copper_only(store: Store) -> Rows:
    cases = {
        "every displacement": (16, _D_WAVE, "1.0683", "20.8"),
        "21 vectors": (16, _TRUNCATED, "1.0572", "20.1"),
        "21 vectors, 32×32": (32, _TRUNCATED, "1.1034", "24"),
    }
    for name, (size, channel, paper, paper_tc) in cases.items():
        changes = COPPER_ONLY | {"grid.mesh": [size, size]}
        value = leading(store.run("standard", changes | {"grid.beta": 1024}, [channel]))
        yield f"U_dd only, {name}: λ_d at 15 K", paper, f"{value:.4f}"
        yield (
            f"U_dd only, {name}: Tc (K)",
            paper_tc,
            kelvin(store.tc("standard", changes | {"channels.0": channel})),
        )


def _particle_hole(store: Store) -> Rows:
    patch = {"kind": "density", "patch": [[0.375, 0.375], [0.5, 0.5]]}
    for filling, paper in ((1.16, "(0.5, 0.4375)"), (1.0, "(0.5, 0.5)")):
        best = store.run("standard", {"model.filling": filling}, [patch]).channels[0]
        ours = f"{tuple(best.q.tolist())}: {eigenvalue(best.eigenvalues[0])}"
        yield f"best q of the orbital antiferromagnet at {filling:.2f}, 29 K", paper, ours
    for kind, paper in (("density", "just below λ_d"), ("magnetic", "above 1")):
        for vertex, said in (("single-exchange", paper), ("conserving", "")):
            channel = {"kind": kind, "q": _INCOMMENSURATE, "symmetry": "A1", "vertex": vertex}
            value = store.run("standard", {}, [channel]).channels[0].eigenvalues[0]
            yield f"{kind} at (0.5, 0.4375), 29 K, {vertex}", said, eigenvalue(value)
