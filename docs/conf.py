"""Sphinx's settings for the manual. docs/reference/contributing.md says how to build it."""

import html

import click
from docutils import nodes
from latex2mathml.converter import convert

from geokrig import __version__
from geokrig.cli.main import geokrig as commands

project, release = "geokrig", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # It would turn the -- of a flag into a dash.
default_role = "code"
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_member_order = "bysource"
napoleon_use_rtype = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"geokrig {release}"
html_static_path, html_css_files = ["manual.css"], ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False


def _equation(translator, node):
    """Browsers draw MathML themselves, so the manual needs no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _text(words):
    return html.escape(words, quote=False).replace("*", r"\*").replace("`", r"\`")


def _command_page(command):
    """What `--help` prints, as Markdown."""
    context = click.Context(command, info_name=f"geokrig {command.name}")
    about, _, examples = command.help.partition("\b")
    usage = " ".join([context.info_name, *command.collect_usage_pieces(context)])
    examples = "\n".join(line.removeprefix(6 * " ") for line in examples.splitlines()[2:])
    parts = [f"## {command.name}", f"`{usage}`", _text(about), f"```text\n{examples.strip()}\n```"]
    for title, records in command.sections(context).items():
        parts.append(f"```{{rubric}} {title}\n```")
        parts += [f"`{flag}`\n: {_text(meaning)}" for flag, meaning in records]
    return "\n\n".join(parts)


def _add_commands(app, page, source):
    if page == "reference/commands":
        source[0] += "\n\n".join(["", *map(_command_page, commands.commands.values())])


def setup(app):
    app.add_html_math_renderer("mathml", (_equation, None), (_equation, None))
    app.connect("source-read", _add_commands)
