"""The plugin's parameters against the command line's options, and the zip's contents."""

from pathlib import Path
from urllib.request import url2pathname
from zipfile import ZipFile

import pytest

from geokrig import option_sets, options
from geokrig.cli.main import geokrig
from geokrig.option_sets import OptionSet, describe
from geokrig.version import __version__
from qgis_plugin.choices import WORDS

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
    manymaps predictareas areakriging countkriging stackkriging cokriging suggest"""
    assert set(algorithms) == set(ids.split())


@pytest.mark.parametrize("command", sorted(geokrig.commands))
def test_the_plugin_offers_each_option_and_no_other(algorithms, command):
    commands = ("map", "fit") if command in ("map", "fit") else (command,)
    tools = [each for each in algorithms.values() if each.get("command") in commands]
    offered = {flag for tool in tools for flag in tool["flags"].values()} - {"--page"}
    offered -= {"--over"} if "map" in commands else set()  # There it runs `predict` as well.
    assert offered == flags_of(*commands) - TABLES_ONLY.get(command, set())


def test_names_defaults_choices_and_limits_are_the_command_lines(algorithms):
    sets = [s for s in vars(options).values() if isinstance(s, type) and issubclass(s, OptionSet)]
    members = {
        describe(member).flag: member for each in sets[::-1] for member in option_sets.members(each)
    }
    for tool in algorithms.values():
        for name, flag in tool.get("flags", {}).items():
            if name in SECOND_SPELLINGS:
                continue
            assert name == flag[2:].upper().replace("-", "_")
            # A simulation without data has no covariance to choose.
            if tool["command"] == "simulate" and flag == "--covariance":
                continue
            if member := members.get(flag):
                widget, option = tool["parameters"][name], describe(member)
                assert (widget["default"] or None) == (member.default or None), name
                assert tuple(widget.get("options", ())) == option.choices, name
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


def test_the_zip_has_one_folder_with_the_wheel_and_licence(plugin_zip):
    names = set(ZipFile(plugin_zip).namelist())
    wanted = ["__init__.py", "metadata.txt", "LICENSE", f"geokrig-{__version__}-py3-none-any.whl"]
    assert names >= {f"geokrig_qgis/{name}" for name in wanted}
    assert {name.partition("/")[0] for name in names} == {"geokrig_qgis"}
