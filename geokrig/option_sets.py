"""The machinery behind `geokrig.options`: declaring, checking and recording options."""

import difflib
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, NamedTuple, Self

from geokrig.errors import InputError


class Option(NamedTuple):
    help: str
    metavar: str
    kind: type
    choices: tuple[str, ...]
    repeatable: bool
    limits: tuple[float, float]
    flag: str


def option(
    help: str,
    metavar: str = "",
    default: Any = None,
    *,
    kind: type = str,
    choices: tuple[str, ...] = (),
    repeatable: bool = False,
    limits: tuple[float, float] = (-math.inf, math.inf),
    flag: str = "",
) -> Any:
    """A field of an `OptionSet`. The first choice is the default."""
    default = () if repeatable else choices[0] if choices else default
    described = Option(help, metavar, kind, choices, repeatable, limits, flag)
    return field(default=default, metadata={"option": described})


def describe(member: Field[Any]) -> Option:
    described: Option = member.metadata["option"]
    return described._replace(flag=described.flag or "--" + member.name.replace("_", "-"))


@dataclass(frozen=True)
class OptionSet:
    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """From Python keywords or parsed flags. Lists, dicts and paths become their flag's text."""
        known = {member.name: describe(member) for member in fields(cls)}
        for name in keywords.keys() - known.keys():
            close = difflib.get_close_matches(name, known, cutoff=0.5) or known
            raise InputError(f"{name!r} is not an option here. Use one of: {', '.join(close)}.")
        given = {name: value for name, value in keywords.items() if value is not None}
        return cls(**{name: _checked(known[name], value) for name, value in given.items()})

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """From those of the keywords that belong to this set."""
        return cls.of({m.name: keywords[m.name] for m in fields(cls) if m.name in keywords})

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults and affect the result, as JSON."""
        changed: dict[str, Any] = {}
        for member in (each for each in fields(self) if each.name not in ("jobs", "scheduler")):
            value = getattr(self, member.name)
            if not isinstance(value, str | int | float | tuple | None):
                changed[member.name] = f"<{type(value).__name__}>"
            elif value != member.default:
                changed[member.name] = value
        return changed

    def arguments(self) -> list[str]:
        """The flags that would give these options."""
        flags = {member.name: describe(member).flag for member in fields(self)}
        words = []
        for name, value in self.given().items():
            if value is True:
                words.append(flags[name])
                continue
            for each in map(str, value if isinstance(value, tuple) else [value]):
                words += [f"{flags[name]}={each}"] if each[:1] == "-" else [flags[name], each]
        return words


def _checked(described: Option, value: Any) -> Any:
    if described.repeatable:
        if isinstance(value, Mapping):
            return tuple(f"{name}={each}" for name, each in value.items())
        return tuple(map(str, value if isinstance(value, list | tuple) else [value]))
    if described.choices:
        if str(value).lower() not in described.choices:
            choices = ", ".join(described.choices)
            raise InputError(f"{described.flag} cannot be {value!r}. Use one of: {choices}.")
        return str(value).lower()
    if described.kind is bool:
        return bool(value)
    return _text(described, value) if described.kind is str else _number(described, value)


def _text(described: Option, value: Any) -> Any:
    """Tables and shapes, which no flag could spell, pass through."""
    library = type(value).__module__.partition(".")[0]
    if library == "numpy":
        value = value.tolist()
    if isinstance(value, list | tuple):
        items = ["-".join(map(str, v)) if isinstance(v, list | tuple) else v for v in value]
        return join_list(items, quote="COLUMN" in described.metavar)
    if library in ("pyproj", "rasterio"):
        return value.to_string()
    return str(value) if isinstance(value, int | float | os.PathLike) else value


def _number(described: Option, value: Any) -> float:
    low, high = described.limits
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isfinite(number) and low <= number <= high and described.kind(number) == number:
        return described.kind(number)
    rule = "a whole number" if described.kind is int else "a finite number"
    if math.isfinite(high):
        rule += f" from {low:,} to {high:,}"
    raise InputError(f"{described.flag} cannot be {value!r}. Give {rule}.")


def join_list(items: Iterable[Any], quote: bool = False) -> str:
    return ",".join(quoted(str(item)) if quote else str(item) for item in items)


def quoted(name: str) -> str:
    """A column's name as it is written in a list."""
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,"()^]', name) else name


def unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', text) else text


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside brackets and double quotes.

    >>> split_list('log(a), "b, c", gamma(2,1),')
    ['log(a)', '"b, c"', 'gamma(2,1)']
    """
    items, start, depth, in_quotes = [], 0, 0, False
    for position, character in enumerate(text):
        in_quotes ^= character == '"'
        if not in_quotes:
            depth = max(depth + (character == "(") - (character == ")"), 0)
            if character == "," and not depth:
                items.append(text[start:position])
                start = position + 1
    return [item.strip() for item in [*items, text[start:]] if item.strip()]
