"""Jobs and summaries as text for a person."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from flexmpi.errors import is_warning
from flexmpi.words import counted, in_brackets

if TYPE_CHECKING:
    from flexmpi.job.spec import Job
    from flexmpi.problem.problem import Problem

Entry = dict[str, Any]


def job_lines(job: Job, problem: Problem) -> list[str]:
    from flexmpi.symmetry.summary import describe

    mesh = "×".join(map(str, job.grid.mesh[: job.model.dimension]))
    filling = f"filling {job.model.filling:g}" if job.model.mu is None else f"μ = {job.model.mu:g}"
    about = (
        f"{counted(len(job.model.orbitals), 'orbital')}{' with spin terms' * job.model.has_spin}, "
        f"{counted(len(problem.bonds), 'bond')}, "
        f"{filling}, mesh {mesh}, {describe(job.model, problem.symmetries.operations)}"
    )
    notes = list(job.notes)
    if (job.grid.temperature or 0) > 2 * problem.scales.energy:
        notes.append(
            'the temperature is far above the band width; a temperature in kelvin is written "300 K"'
        )
    return [*filter(None, [job.title]), about, *(f"note: {note}" for note in notes)]


def summary_lines(summary: Entry) -> list[str]:
    lines = []
    if "mu" in summary:
        pairs = zip(summary["orbitals"], summary["occupations"], strict=True)
        lines += [
            f"{summary['method'].upper()} at T = {_temperature(summary['temperature'], summary['kelvin'])}"
            + ", in the paired state" * (summary.get("superconducting", {}).get("state") == "paired"),
            f"  chemical potential  {summary['mu']:.6f}",
            "  occupations         " + ", ".join(f"{name} {value:.5f}" for name, value in pairs),
            "  Stoner factors      "
            + ", ".join(f"{kind} {value:.5f}" for kind, value in summary["stoner"].items()),
        ]
        if "thouless" in summary:
            lines.append(f"  Thouless factor     {round(summary['thouless'], 5) + 0.0:.5f}")
        if summary.get("energy") is not None:
            doubles = zip(summary["orbitals"], summary["double_occupancy"], strict=True)
            lines += [
                "  double occupancy    "
                + ", ".join(f"{name} {value:.5f}" for name, value in doubles)
                + " (below 0: the interaction is too strong for FLEX to give it)"
                * (min(summary["double_occupancy"]) < -1e-5),
                f"  energy              {summary['energy']:.6f}, free energy {summary['free_energy']:.6f}, "
                f"entropy {summary['entropy']:.5f}",
            ]
        if any(moment := [round(x, 6) + 0.0 for x in summary.get("magnetization", ())]):
            lines.append(f"  magnetization ⟨σ⟩   {in_brackets(moment)}")
    if jump := summary.get("jumped_at"):
        lines.append(
            f"  on cooling the solution jumped to another branch above T = {jump:.4g}; try a finer mesh"
        )
    if branches := summary.get("branches"):
        lines.append(_branches_line(branches))
    for channel in summary.get("channels", []):
        lines += ["", *channel_lines(channel)]
    if "superconducting" in summary:
        lines += ["", *_paired_lines(summary["superconducting"])]
    if "tc" in summary:
        lines += [
            "",
            *(point_line(point, summary["followed"]) for point in summary["passed"]),
            _tc_line(summary),
        ]
    if warnings := [f"note: {note}" for note in summary.get("notes", []) if is_warning(note)]:
        lines += ["", *warnings]  # a quiet run, or one read later, would otherwise never tell
    if not summary.get("converged", True):
        lines += ["", f"INCOMPLETE ({summary['status']}). {summary.get('message', '')}".rstrip()]
    return lines


def paired_figures(entry: Entry) -> dict[str, str]:
    rows = {
        "pair amplitude": f"{entry['pair_amplitude']:.6f}",
        "condensation energy": f"{entry['condensation_energy']:.4g}",
    }
    if gap := entry["gap"]:
        nodes = counted(len(gap["nodes"]), "node") if gap["nodes"] else "nodes"
        rows["gap"] = f"up to {gap['max']:.5g}" + (f" ({gap['max_mev']:.4g} meV)" if gap["max_mev"] else "")
        rows["gap"] += f", with {nodes}" if gap["has_nodes"] else f", and at least {gap['min']:.5g}"
    if entry["tc"]:
        ratio = f", 2Δ/Tc = {entry['gap_ratio']:.2f}" if gap else ""
        rows["Tc"] = _temperature(entry["tc"], entry["tc_kelvin"]) + ratio
    rows["Knight shift"] = _along_axes(entry["knight_shift"]) + " of the normal state's"
    rows["stiffness"] = _along_axes([row[n] for n, row in enumerate(entry["stiffness"])])
    if entry["penetration_depth_nm"]:
        rows["penetration depth"] = _along_axes(entry["penetration_depth_nm"]) + " nm"
    return rows


def _paired_lines(entry: Entry) -> list[str]:
    if entry["state"] == "normal":
        return [f"superconducting: no. The state is normal, since λ = {entry['eigenvalue']:.5f} is below 1"]
    lines = [f"superconducting, from {entry['start']}: {_order_in_words(entry)}"]
    lines += [f"  {name:<20}{words}" for name, words in paired_figures(entry).items()]
    return lines + [
        f"  also tried          {x['start']}: {_order_in_words(x)}, "
        f"condensation energy {x['condensation_energy']:.4g}"
        for x in entry["tried"]
        if x["start"] != entry["start"] and "failure" not in x
    ]


def _order_in_words(entry: Entry) -> str:
    shares = [
        f"{name} ({x:.1%})" if x < 0.9995 else name
        for name, x in entry["symmetry_weights"].items()
        if x > 5e-4
    ]
    broken = ["nematic"] * entry["is_nematic"] + ["breaks time reversal"] * bool(
        entry["breaks_time_reversal"]
    )
    return ", ".join([" + ".join(shares) or "no name", *broken])


def _along_axes(values: list[float | None]) -> str:
    """One number, if it is the same along each axis that has any."""
    largest = max(abs(x or 0) for x in values)
    shown = {axis: f"{x:.4g}" for axis, x in zip("xyz", values, strict=True) if x and abs(x) > 1e-9 * largest}
    return (
        ", ".join(f"{axis} {x}" for axis, x in shown.items())
        if len(set(shown.values())) > 1
        else next(iter(shown.values()), "0")
    )


def _branches_line(branches: Entry) -> str:
    lower = "the one that it jumped to" if branches["stable"] == "cold" else "the one that it left"
    rest = f"up to T = {branches['crossing']:.4g}" if branches["crossing"] else "as far up as both were found"
    return (
        f"  at T = {branches['temperature']:.4g} {lower} is the stable one: its free energy is lower by "
        f"{abs(branches['free_energy_cold'] - branches['free_energy_hot']):.2g}, and stays lower {rest}"
    )


def channel_heading(channel: Entry) -> str:
    heading = f"{channel['kind']} at q = {in_brackets(channel['q'])}"
    return heading + (f", the maximum of {len(channel['scan'])} momenta" if "scan" in channel else "")


def channel_lines(channel: Entry) -> list[str]:
    settings = [
        f"{key} = {channel[key]}"
        for key in ("symmetry", "parity", "max_displacement", "total_frequency")
        if key in channel
    ]
    if cutoff := channel.get("cutoff"):
        settings.append(f"cutoffs {cutoff['fluctuating']:g} and {cutoff['instantaneous']:g}")
    if channel["vertex"] == "conserving":
        settings.append("conserving vertex")
    lines = [", ".join([channel_heading(channel), f"in {channel['group']}", *settings])]
    values = [f"λ = {_eigenvalue(state)}" for state in channel["eigenvalues"]]
    names = [_name(state) for state in channel["eigenvalues"]]
    for state, value, name in zip(channel["eigenvalues"], values, names, strict=True):
        share = max(state["even_weight"], 1 - state["even_weight"])
        remarks = (
            [f"order of {state['order']} ({max(state['order_weights'].values()):.0%})"]
            if "order" in state
            else []
        )
        remarks += filter(None, ["staggered" if state.get("staggered") else None, spin_in_words(state)])
        remarks += [f"{state['multiplicity']}-fold"] * (state["multiplicity"] > 1)
        remarks += ["complex pair"] * (_is_complex(state) and "total_frequency" not in channel)
        lines.append(
            f"  {value:<{max(map(len, values))}}  {name:<{max(map(len, names))}}  "
            f"{state['parity']:>4} in frequency ({share:4.0%})  residual {state['residual']:.0e}"
            + "".join(f"  {remark}" for remark in remarks)
        )
    if "susceptibility" in channel:
        lines.append(f"  susceptibility {channel['susceptibility']:.6g}")
    return lines + [f"  {channel['note']}"] if "note" in channel else lines


def spin_in_words(state: Entry) -> str:
    """Such as "triplet (97%), d ∥ z"."""
    if "singlet_weight" in state:
        names, symbol, keys = ("singlet", "triplet"), "d", ("singlet_weight", "d_vector", "d_weights")
    elif "charge_weight" in state:
        names, symbol, keys = ("charge", "spin"), "S", ("charge_weight", "spin_direction", "spin_weights")
    else:
        return ""
    scalar, direction, weights = (state[key] for key in keys)
    words = names[scalar < 0.5] + f" ({max(scalar, 1 - scalar):.0%})" * (0.005 < scalar < 0.995)
    if scalar >= 0.5:
        return words
    if direction is not None:
        axes = [axis for axis, x in zip("xyz", direction, strict=True) if abs(x) > 0.995]
        return (
            f"{words}, {symbol} ∥ {axes[0] if axes else in_brackets([round(x, 2) + 0.0 for x in direction])}"
        )
    is_planar = min(weights) < 0.1 * sum(weights)
    return words + f", {symbol} ⊥ {'xyz'[weights.index(min(weights))]}" * is_planar


def point_line(point: Entry, kind: str) -> str:
    if point["real"] is None:
        return f"T = {point['temperature']:<11.5g} past the Stoner instability"
    return f"T = {point['temperature']:<11.5g} λ = {_eigenvalue(point)}   {_described(point, kind)}"


def _tc_line(summary: Entry) -> str:
    if (tc := summary["tc"]) is None:
        return summary["reason"]
    line = f"Tc = {_temperature(tc['value'], tc['kelvin'])}: {_described(tc, summary['followed'])}"
    line += f"; {tc['note']}" if "note" in tc else ""
    return line + "; the eigenvalue is complex, and only its real part reaches 1" * _is_complex(tc)


def _described(state: Entry, kind: str) -> str:
    where = f"{kind} at q = {in_brackets(state['q'])}" if any(state["q"]) else kind
    return ", ".join(
        [where, *([_name(state)] if state["symmetry"] else []), f"{state['parity']} in frequency"]
    )


def _name(state: Entry) -> str:
    if state["symmetry"]:
        return state["symmetry"] + (f" ({state['name']})" if state["name"] else "")
    nearest = state.get("nearest_symmetry")
    return f"no name ({state['symmetry_weight']:.2%} {nearest})" if nearest else "no name"


def _is_complex(state: Entry) -> bool:
    return abs(state["imag"]) >= 5e-6


def _eigenvalue(state: Entry) -> str:
    imaginary = (
        f" {'+' if state['imag'] > 0 else '-'} {abs(state['imag']):.5f}i" if _is_complex(state) else ""
    )
    return f"{state['real']:.5f}{imaginary}"


def _temperature(value: float, kelvin: float | None) -> str:
    return f"{value:.6g}" + ("" if kelvin is None else f" ({kelvin:.4g} K)")
