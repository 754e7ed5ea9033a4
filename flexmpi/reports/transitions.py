"""What a search for a transition has found, as text for a person."""

from __future__ import annotations

from typing import Any

from flexmpi.reports.figures import eigenvalue_in_words, is_complex, state_in_words, temperature_in_words
from flexmpi.words import in_brackets

Entry = dict[str, Any]

LADDER_CRITERIA = ("stoner", "thouless")


def transition_lines(summary: Entry) -> list[str]:
    kind = summary["followed"]
    if "lines" in summary:
        lines = []
        for entry in summary["lines"]:
            lines += [
                f"{'first: ' if entry['is_first'] else ' ' * 7}{line}"
                for line in _verdict_lines(entry, is_named=True)
            ]
        return lines
    if varied := summary.get("varied"):
        trials = [value_line(_setting(varied, point["value"]), point, kind) for point in summary["passed"]]
    else:
        trials = [point_line(point, kind) for point in summary["passed"]]
    return trials + _verdict_lines(summary, is_named=False)


def point_line(point: Entry, kind: str) -> str:
    return value_line(f"T = {point['temperature']:<11.5g}", point, kind)


def value_line(place: str, point: Entry, kind: str) -> str:
    """One trial, after the words for where it lies."""
    if point["real"] is None:
        return f"{place} past the Stoner instability"
    if kind in LADDER_CRITERIA:
        ladders = point["ladders"]
        factor = max(ladders["stoner"].values()) if kind == "stoner" else ladders["thouless"]
        return f"{place} {kind.capitalize()} factor {factor:.6f}   {described(point, kind)}"
    return f"{place} λ = {eigenvalue_in_words(point)}   {described(point, kind)}"


def described(state: Entry, kind: str) -> str:
    """The order of a trial or a transition."""
    if kind in LADDER_CRITERIA:
        return f"{state['name']} order at q = {in_brackets(state['q'])}"
    words = [f"{kind} at q = {in_brackets(state['q'])}" if any(state["q"]) else kind]
    if state["symmetry"]:
        words.append(state_in_words(state))
    return ", ".join([*words, f"{state['parity']} in frequency"])


def _verdict_lines(entry: Entry, is_named: bool) -> list[str]:
    kind = entry["followed"]
    lines = []
    if entry["tc"]:
        lines.append(_tc_line(entry["tc"], kind))
        if coherence := entry["tc"].get("coherence"):
            lines += _coherence_lines(coherence)
    elif not (is_named and entry.get("threshold")):
        lines.append(f"{kind}: {entry['reason']}" if is_named else entry["reason"])
    if threshold := entry.get("threshold"):
        temperature = temperature_in_words(threshold["value"], threshold["kelvin"])
        lines.append(
            f"threshold, {kind.capitalize()} factor {threshold['factor']:g}, at T = {temperature}: "
            f"towards {described(threshold, kind)}"
        )
    return lines


def _tc_line(tc: Entry, kind: str) -> str:
    line = f"Tc = {temperature_in_words(tc['value'], tc['kelvin'])}"
    if tc.get("error") is not None:
        line += f" ± {tc['error']:.2g}"
    if critical := tc.get("critical"):
        line += f" at {_setting(critical, critical['value'])}, and is higher {critical['is_ordered']} that"
    line += f": {described(tc, kind)}"
    if len(tc.get("meshes", ())) > 1:
        line += f", from meshes up to {'×'.join(map(str, tc['meshes'][-1]['mesh']))}"
    if "note" in tc:
        line += f"; {tc['note']}"
    if is_complex(tc):
        line += "; the eigenvalue is complex, and only its real part reaches 1"
    return line


def _coherence_lines(coherence: Entry) -> list[str]:
    def along_axes(values: list[float | None], unit: str) -> str:
        return ", ".join(f"{x:.4g} {unit} along {axis}" for axis, x in zip("xyz", values, strict=True) if x)

    lines = []
    if coherence["length"]:
        lengths = along_axes(coherence["length"], "a")
        lines.append(f"coherence length, to {coherence['relative_error']:.1%}: {lengths}")
        if coherence["length_nm"]:
            lines.append(f"  which is {along_axes(coherence['length_nm'], 'nm')}")
        if any(coherence["hc2_slope"] or ()):
            lines.append(
                f"slope of the orbital Hc2, by the field's axis: {along_axes(coherence['hc2_slope'], 'T/K')}"
            )
    return lines + ([coherence["note"]] if "note" in coherence else [])


def _setting(varied: Entry, value: float) -> str:
    return f"{varied['key']} = {value:.6g} {varied['unit'] or ''}".rstrip()
