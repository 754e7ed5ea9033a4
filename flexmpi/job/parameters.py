"""Named parameters, and arithmetic on them. The text is parsed, and never executed."""

from __future__ import annotations

import ast
import cmath
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.table import Table
from flexmpi.job.values import energy, is_bare_unit, quantity, shown, suggestion

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_WITH_UNIT = re.compile(r"[\d)] *(?:m?ev|k|kelvin)\b", re.IGNORECASE)
_CONSTANTS = {"pi": cmath.pi, "π": cmath.pi}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "sqrt": cmath.sqrt,
    "exp": cmath.exp,
    "log": cmath.log,
    "sin": cmath.sin,
    "cos": cmath.cos,
    "tan": cmath.tan,
    "abs": abs,
}
_OPERATORS: dict[type, Callable[..., complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LONGEST = 500
# Keys whose text is no number.
_WORDS = {"preset", "parameters", "orbitals", "characters", "energy_unit", "wannier90", "U_file", "J_file"}
_WORDS |= {"spin", "spinors", "notes"}


class Parameters:
    """A preset's `defaults` may be used and replaced. Letter case tells no two names apart."""

    def __init__(self, model: Table, defaults: Mapping[str, float], electron_volts: float | None) -> None:
        given = model.entries.get("parameters", {})
        self._table = model.table("parameters", list(given) if isinstance(given, dict) else [])
        self._written = {**defaults, **self._table.entries}
        self._names = {name.lower(): name for name in self._written}
        self._defaults = defaults
        self._energy = energy(electron_volts)
        self._values: dict[str, complex] = {}
        self._open: list[str] = []  # those that are being worked out, each for the one before it
        self.used: set[str] = set(defaults)
        for name in self._table.entries:
            if not _NAME.fullmatch(name) or name.lower() in (*_FUNCTIONS, *_CONSTANTS):
                self._table.refuse(name, "cannot be the name of a parameter")
            self._value(name)

    def of_preset(self) -> dict[str, float]:
        for name in self._defaults:
            if self._value(name).imag:
                self._table.refuse(name, "must be real")
        return {name: self._value(name).real for name in self._defaults}

    def worked_out(self, table: Table) -> Table:
        """The table with a number in place of each formula."""
        entries = {key: self._replaced(value, table, key) for key, value in table.entries.items()}
        for name in self._table.entries.keys() - self.used:
            if self._defaults:
                self._table.refuse(name, f"unknown key; {suggestion(name, self._defaults)}")
            else:
                self._table.note(name, "warning: nothing in the model uses it")
        return table.holding(entries)

    def _replaced(self, value: Any, table: Table, path: str) -> Any:
        key = path.rpartition(".")[2]
        if key in _WORDS or (isinstance(value, str) and key in ("double_counting", "values")):
            return value
        if isinstance(value, dict):
            return {name: self._replaced(item, table, f"{path}.{name}") for name, item in value.items()}
        if isinstance(value, list):
            return [self._replaced(item, table, f"{path}.{n}") for n, item in enumerate(value)]
        if not isinstance(value, str) or not self._is_formula(value):
            return value
        try:
            number = self._evaluated(value)
        except InputError as error:
            table.refuse(path, str(error))
            return 1
        return [number.real, number.imag] if number.imag else number.real

    def _value(self, name: str) -> complex:
        if name in self._open:
            raise InputError(f"depends on itself, by way of {', '.join(self._open)}")
        if name not in self._values:
            self._open.append(name)
            try:
                self._values[name] = self._number(self._written[name])
            except InputError as error:
                self._table.refuse(name, str(error))
                self._values[name] = 1
            self._open.pop()
        return self._values[name]

    def _number(self, written: Any) -> complex:
        if isinstance(written, list) and len(written) == 2:
            return self._number(written[0]) + 1j * self._number(written[1])
        is_formula = isinstance(written, str) and self._is_formula(written)
        return self._evaluated(written) if is_formula else complex(self._energy(written))

    def _is_formula(self, text: str) -> bool:
        """What is neither that nor a number gets the message for a number."""
        try:
            _, unit = quantity(text)
        except InputError:
            word = text.strip().lower()
            if is_bare_unit(text) and word not in self._names:
                return False
            return "," not in text and word.lstrip("+-") not in ("", "nan", "inf", "infinity")
        # An imaginary number such as "0.5j" looks like one with a unit.
        return unit == "j" and text.strip().endswith("j") and "j" not in self._names

    def _evaluated(self, text: str) -> complex:
        # A name may be one that Python keeps for itself, such as lambda.
        plain = _NAME.sub(lambda name: f"_{name[0].lower()}", text.translate(str.maketrans("−×·", "-**")))
        try:
            if len(text) > _LONGEST:
                raise SyntaxError
            value = self._of_node(ast.parse(plain.replace("^", "**").strip(), mode="eval").body, text)
        except (SyntaxError, RecursionError, MemoryError):
            if _WITH_UNIT.search(text):
                raise InputError(
                    f"{shown(text)} has a unit inside arithmetic; name that quantity in model.parameters"
                ) from None
            raise InputError(
                f'{shown(text)} is not a finite number, nor arithmetic such as "-2 * t"'
            ) from None
        except (ArithmeticError, ValueError):
            value = complex(cmath.inf)
        if not cmath.isfinite(value):
            raise InputError(f"{shown(text)} is not finite")
        return value if abs(value.imag) > 1e-15 * abs(value.real) else complex(value.real)

    def _of_node(self, node: ast.AST, text: str) -> complex:
        match node:
            case ast.Constant(value=int() | float() | complex() as number):
                return complex(number)
            case ast.Name(id=word) if (name := self._names.get(word[1:])) is not None:
                self.used.add(name)
                return self._value(name)
            case ast.Name(id=word) if word[1:] in _CONSTANTS:
                return complex(_CONSTANTS[word[1:]])
            case ast.Name(id=word):
                hint = suggestion(word[1:], self._written) if self._written else "model.parameters is empty"
                raise InputError(
                    f'{shown(text)} is not a finite number: there is no parameter "{word[1:]}"; {hint}'
                )
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._of_node(left, text), self._of_node(right, text))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._of_node(operand, text)) + 0j
            case ast.Call(ast.Name(id=word), [argument], []) if word[1:] in _FUNCTIONS:
                return complex(_FUNCTIONS[word[1:]](self._of_node(argument, text)))
        raise SyntaxError
