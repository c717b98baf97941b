"""From the options, which are defined once, to typed keywords and docstrings.

`python -m geokrig.api.documentation` rewrites `keywords.py`. It has to exist as source, since
editors and type checkers run no code.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import Field
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

from geokrig import options
from geokrig.api.inputs import with_rasters_as_files
from geokrig.api.types import IN_WORDS
from geokrig.option_sets import OptionSet, describe, members

Function = TypeVar("Function", bound=Callable[..., Any])

_PLACEHOLDER = re.compile(r"^( *)\*\*options\n", re.MULTILINE)
_HEADER = '''\
"""The keywords of the public functions. `python -m geokrig.api.documentation` writes this file."""

from typing import Any, TypedDict

from geokrig.api.types import (
{types})
'''


def _keywords(option_set: type[OptionSet]) -> list[Field[Any]]:
    """`value` is always an argument of its own."""
    return [member for member in members(option_set) if member.name != "value"]


def with_options(function: Function) -> Function:
    """Spell out `**options` in the function's signature and docstring, for `help`.

    The function gets any raster among them as a file.
    """

    @wraps(function)
    def public(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **with_rasters_as_files(keywords))

    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    (typed_dict,) = get_args(rest.annotation)
    keywords = _keywords(getattr(options, typed_dict.__name__.replace("Keywords", "Options")))
    for member in keywords:
        default = member.default if member.default != () else None
        named.append(
            inspect.Parameter(member.name, inspect.Parameter.KEYWORD_ONLY, default=default)
        )
    public.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    entries = "".join(map(_entry, keywords))
    public.__doc__ = _PLACEHOLDER.sub(
        lambda match: textwrap.indent(entries, match[1]), function.__doc__ or ""
    )
    return cast(Function, public)


def _entry(member: Field[Any]) -> str:
    option = describe(member)
    kind = IN_WORDS.get(option.accepts, option.accepts)
    if option.choices:
        kind = "{" + ", ".join(map(repr, option.choices)) + "}"
    default = "optional" if member.default in (None, ()) else f"default {member.default!r}"
    text = re.sub(r"--([a-z]+)", r"`\1`", option.help)
    if re.search(r"[|=]", option.metavar):
        text += f" The form is {option.metavar}."
    return (
        f"{member.name} : {kind}, {default}\n{textwrap.indent(textwrap.fill(text, 84), '    ')}\n"
    )


def keywords_source() -> str:
    """A TypedDict for each set of options, with the same inheritance."""
    classes, types = [], set()
    for name, option_set in vars(options).items():
        if not name.endswith("Options"):
            continue
        bases = [base.__name__ for base in option_set.__bases__ if base is not OptionSet]
        parents = f"{', '.join(bases or ['TypedDict'])}, total=False".replace("Options", "Keywords")
        if len(parents) > 96:  # As the formatter would have it.
            parents = "".join(f"\n    {each}," for each in parents.split(", ")) + "\n"
        elif len(name + parents) > 90:
            parents = f"\n    {parents}\n"
        lines = [
            f"class {name.replace('Options', 'Keywords')}({parents}):",
            f'    """{option_set.__doc__}"""',
        ]
        own = [m for m in _keywords(option_set) if m.name in inspect.get_annotations(option_set)]
        if own:
            lines.append("")
        for member in own:
            accepts = describe(member).accepts
            types |= set(re.findall(r"[A-Z]\w+", accepts)) - {"Any"}
            lines.append(f"    {member.name}: {accepts} | None")
        classes.append("\n\n" + "\n".join(lines) + "\n")
    return _HEADER.format(types="".join(f"    {name},\n" for name in sorted(types))) + "".join(
        classes
    )


if __name__ == "__main__":
    Path(__file__).with_name("keywords.py").write_text(keywords_source(), encoding="utf-8")
