"""The numbers in the paper's text, beside ours and those of the closest other Hartree convention."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from reproduction.conventions import CLOSEST, CONVENTIONS, Convention
from reproduction.store import COPPER_ONLY, Store, leading, parameters
from reproduction.tables import eigenvalue, kelvin, table

_TRUNCATED: dict[str, Any] = {"kind": "singlet", "max_displacement": 2.24}
_D_WAVE: dict[str, Any] = {"kind": "singlet", "symmetry": "B1g"}
_INCOMMENSURATE = [0.5, 0.4375]
Rows = Iterator[tuple[str, str, str]]


def numbers(store: Store) -> str:
    ours, doubled = (
        [row for rows in (_pairing, _copper_only, _particle_hole) for row in rows(store, convention)]
        for convention in (lambda store, changes: changes, CONVENTIONS[CLOSEST])
    )
    rows = [(*row, other[-1]) for row, other in zip(ours, doubled, strict=True)]
    return table(["Quantity", "Paper", "Ours", CLOSEST], rows)


def on_finer_meshes(store: Store) -> str:
    rows = []
    for size, job in ((16, "tc_filling"), (32, "tc_filling_32"), (64, "tc_filling_64")):
        result = store.run("standard", {"grid.mesh": [size, size]}, [_D_WAVE, _TRUNCATED])
        found = {row["model.filling"]: row["tc_kelvin"] for row in store.sweep(job)}
        transitions = [kelvin(found[n]) for n in (1.16, 1.00)]
        rows.append([f"{size}×{size}", f"{leading(result):.4f}", f"{leading(result, 1):.4f}", *transitions])
    return table(["Mesh", "λ_d at 1.16, 29 K", "with 21 vectors", "Tc (K) at 1.16", "at 1.00"], rows)


def _pairing(store: Store, convention: Convention) -> Rows:
    standard = convention(store, {})
    cutoffs: dict[str, tuple[dict[str, Any], str]] = {
        "cutoffs 0.5 and 50": ({"cutoff": {"fluctuating": 0.5, "instantaneous": 50}}, "1.0458"),
        "both cutoffs 50 (ours: none)": ({}, "1.0459"),
        "both cutoffs 0.5": ({"cutoff": 0.5}, "1.0439"),
    }
    for name, (cutoff, paper) in cutoffs.items():
        value = leading(store.run("standard", standard, [_TRUNCATED | cutoff]))
        yield f"λ_d at 29 K, 21 vectors, {name}", paper, f"{value:.4f}"
    tc = store.tc("standard", {**standard, "channels.0": _TRUNCATED})
    yield "Tc (K), 21 vectors", "37", kelvin(tc)
    channels = [_TRUNCATED | {"count": 6}, _TRUNCATED | {"kind": "triplet"}]
    at_tc = store.run("standard", {**standard, "grid.temperature": f"{tc or 37:.1f} K"}, channels)
    for channel, paper in zip(
        at_tc.channels, ("1; g about 0.4; d just below", "odd s, about 0.2"), strict=True
    ):
        states = (
            f"{state['symmetry'] or state['nearest_symmetry']} {state['parity']} {state['real']:.3f}"
            for state in channel.summary["eigenvalues"]
        )
        yield f"{channel.kind}s at that Tc, 21 vectors", paper, "; ".join(states)
    holes = store.run("standard", convention(store, parameters(epsilon=0))).occupations
    yield "holes on Cu at ε = 0", "33%", f"{holes[0] / holes.sum():.1%}"


def _copper_only(store: Store, convention: Convention) -> Rows:
    cases = {
        "every displacement": (16, _D_WAVE, "1.0683", "20.8"),
        "21 vectors": (16, _TRUNCATED, "1.0572", "20.1"),
        "21 vectors, 32×32": (32, _TRUNCATED, "1.1034", "24"),
    }
    for name, (size, channel, paper, paper_tc) in cases.items():
        changes = {**convention(store, COPPER_ONLY), "grid.mesh": [size, size]}
        value = leading(store.run("standard", changes | {"grid.beta": 1024}, [channel]))
        tc = store.tc("standard", changes | {"channels.0": channel})
        yield f"U_dd only, {name}: λ_d at 15 K", paper, f"{value:.4f}"
        yield f"U_dd only, {name}: Tc (K)", paper_tc, kelvin(tc)


def _particle_hole(store: Store, convention: Convention) -> Rows:
    patch = {"kind": "density", "q": "scan", "patch": [[0.375, 0.375], [0.5, 0.5]]}
    for filling, beta, paper in ((1.16, 512, "(0.5, 0.4375)"), (1.0, 64, "(0.5, 0.5)")):
        changes = {**convention(store, {"model.filling": filling}), "grid.beta": beta}
        result = store.run("standard", changes, [patch, _D_WAVE])
        best, case = result.channels[0], f"at filling {filling:.2f}, β = {beta}"
        yield f"best q of the density channel {case}", paper, str(tuple(best.q.tolist()))
        both = f"{eigenvalue(best.eigenvalues[0])}; {leading(result, 1):.4f}"
        yield f"its eigenvalue, and λ_d, {case}", "very close", both
    channels = [
        ("density", [0.5, 0.5], "B1g", "single-exchange", "real"),
        ("density", _INCOMMENSURATE, "A1", "single-exchange", "just below λ_d"),
        ("density", _INCOMMENSURATE, "A1", "conserving", ""),
        ("magnetic", _INCOMMENSURATE, "A1", "single-exchange", "above 1"),
        ("magnetic", _INCOMMENSURATE, "A1", "conserving", "expected well below 1"),
    ]
    for kind, q, symmetry, vertex, paper in channels:
        channel = {"kind": kind, "q": q, "symmetry": symmetry, "vertex": vertex}
        value = store.run("standard", convention(store, {}), [channel]).channels[0].eigenvalues[0]
        yield f"{kind} at {tuple(q)}, 29 K, {vertex}", paper, eigenvalue(value)
