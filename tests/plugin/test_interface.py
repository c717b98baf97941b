"""The toolbox: its size, and its parameters against the command line and the manual."""

import re
from pathlib import Path
from urllib.request import url2pathname

import pytest

from geokrig import option_sets, options
from geokrig.cli.main import geokrig
from geokrig.option_sets import OptionSet, describe
from qgis_plugin.choices import CHOOSE, WORDS
from tests.docs.examples import DOCS

pytestmark = pytest.mark.slow

# QGIS has its own ways of doing these.
UNNEEDED = {"--layer", "--encoding", "--overwrite", "--json", "--progress", "--resume"}
# Points come as layers with geometry, except where a table may be joined.
TABLES_ONLY = {name: {"--x", "--y"} for name in ("predict", "simulate", "suggest")}
SECOND_SPELLINGS = {
    "MODEL_OUT",
    "MASK_HULL",
    "KNOTS_LAYER",
    "DEPTH_BOTTOM",
    "SECOND_POINTS",
    "SECOND_VALUE",
    "AVERAGES",
    "AT_OUT",
}


@pytest.fixture(scope="module")
def algorithms(running_qgis):
    return running_qgis.call("describe_algorithms")


def flags_of(*commands):
    parameters = (each for command in commands for each in geokrig.commands[command].params)
    return {flag for each in parameters for flag in each.opts if flag.startswith("--")} - UNNEEDED


def test_the_public_ids(algorithms):
    ids = """setup kriging taperedkriging kernelkriging metakriging soilprofiles predictraster
    predictpoints simulateraster simulatepoints variogram validate compare report
    manymaps predictareas areakriging countkriging stackkriging cokriging suggest timekriging
    customkriging"""
    assert set(algorithms) == set(ids.split())


@pytest.mark.parametrize("command", sorted(geokrig.commands))
def test_the_plugin_offers_each_option_and_no_other(algorithms, command):
    commands = ("map", "fit") if command in ("map", "fit") else (command,)
    own = [each.get("flags", {}).get(commands[0], {}) for each in algorithms.values()]
    offered = {flag for flags in own for flag in flags.values()}
    offered -= {"--over"} if "map" in commands else set()  # There it runs `predict` as well.
    assert offered == flags_of(*commands) - TABLES_ONLY.get(command, set())


def test_names_defaults_choices_and_limits_are_the_command_lines(algorithms):
    sets = [s for s in vars(options).values() if isinstance(s, type) and issubclass(s, OptionSet)]
    members = {
        describe(member).flag: member for each in sets[::-1] for member in option_sets.members(each)
    }
    for tool in algorithms.values():
        pairs = [(c, *pair) for c, flags in tool.get("flags", {}).items() for pair in flags.items()]
        for command, name, flag in pairs:
            if name in SECOND_SPELLINGS:
                continue
            assert name == flag[2:].upper().replace("-", "_")
            # A simulation without data has no covariance to choose.
            if command == "simulate" and flag == "--covariance":
                continue
            if member := members.get(flag):
                widget, option = tool["parameters"][name], describe(member)
                assert (widget["default"] or None) == (member.default or None), name
                choices = [each for each in widget.get("options", ()) if each != CHOOSE]
                assert tuple(choices) == option.choices, name
                if option.kind is int:  # QGIS's integers have 32 bits.
                    low, high = option.limits
                    assert (widget["min"], widget["max"]) == (low, min(high, 2**31 - 1)), name


def test_a_dialog_has_words_for_each_choice(algorithms):
    for tool in algorithms.values():
        for name, widget in tool["parameters"].items():
            assert set(widget.get("options", ())) <= set(WORDS.get(name, ())), name


def test_everything_has_help(algorithms):
    for tool in algorithms.values():
        assert tool["help"]
        assert "<h1" in Path(url2pathname(tool["manual"].removeprefix("file://"))).read_text()
        assert all(widget["help"] for widget in tool["parameters"].values())


def test_the_toolbox_is_small_and_starts_with_automatic_kriging(qgis, algorithms):
    listed = qgis.call("search", "")
    assert (listed[0], len(listed)) == ("kriging", 16)
    assert {"taperedkriging", "kernelkriging", "soilprofiles", "metakriging"} <= set(listed)
    assert algorithms["kriging"]["first_screen"][:6] == [
        "POINTS",
        "VALUE",
        "UNIT",
        "EXCEED",
        "MASK",
        "MASK_HULL",
    ]
    advanced, hidden = 2, 4  # QGIS's flags.
    for name in set(listed) - {"customkriging"}:
        flags = {id: each["flags"] for id, each in algorithms[name]["parameters"].items()}
        assert sum(each & (advanced | hidden) == advanced for each in flags.values()) <= 15, name
        for id in flags.keys() & {"SCHEDULER", "JOBS", "PRIOR", "DRAWS_OUT"}:
            assert flags[id] & hidden, (name, id)


def test_some_dialog_shows_every_setting(qgis, algorithms):
    tools = [algorithms[name] for name in qgis.call("search", "") if name != "setup"]
    every = {id for tool in tools for id in tool["parameters"]}
    assert every == {id for tool in tools for id in tool["shown"]}


@pytest.mark.parametrize(
    ("words", "algorithm"),
    [
        ("ordinary kriging", "kriging"),
        ("co-kriging", "kriging"),
        ("probability", "kriging"),
        ("non-detect", "kriging"),
        ("interpolate", "kriging"),
        ("cross validation", "validate"),
        ("semivariogram", "variogram"),
    ],
)
def test_a_search_finds_the_tool_and_few_others(qgis, words, algorithm):
    found = qgis.call("search", words)
    assert algorithm in found
    assert len(found) < 6


def test_the_raster_menu_has_an_entry_until_the_plugin_is_unloaded(qgis):
    entries, left = qgis.call("menu_entries")
    assert (entries[:2], left) == (["Automatic kriging…", "Load sample data"], 0)


@pytest.mark.parametrize("page", sorted(DOCS.glob("guides/*.md")), ids=lambda page: page.stem)
def test_each_guide_gives_settings_that_its_dialog_has(qgis, algorithms, page):
    section = re.search(r"^## In QGIS\n(.*?)(?=^## |\Z)", page.read_text("utf-8"), re.S | re.M)[1]
    tools = {algorithms[name]["title"]: algorithms[name] for name in qgis.call("search", "")}
    rows = re.findall(r"^\|.*\| (.+) \| (.+) \|$", section, re.MULTILINE)[1:]
    assert rows
    for title, settings in rows:
        labels = re.findall(r"\*\*(.+?)\*\*", settings)
        assert labels
        assert set(labels) <= set(tools[title]["shown"].values())


def test_help_opens_a_guide_that_covers_the_tool(qgis, algorithms):
    for name in qgis.call("search", ""):
        page = Path(url2pathname(algorithms[name]["manual"].removeprefix("file://")))
        assert algorithms[name]["title"] in page.read_text("utf-8"), name
