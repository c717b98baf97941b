import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from geokrig.errors import InputError
from geokrig.plots.quick_look import Panel, draw_quick_look
from geokrig.plots.style import check_figure_output, save_figure

pytestmark = pytest.mark.filterwarnings("error")

RAMP = np.arange(12.0).reshape(3, 4)
DEFAULTS = {
    "panels": [Panel("", RAMP, RAMP / 10)],
    "bounds": (0, 50, 40, 70),
    "points": None,
    "title": "zinc",
    "axis_labels": ("x", "y"),
    "geographic": False,
}


def draw(**changes):
    return draw_quick_look(**DEFAULTS | changes)


def maps(figure):
    return [axes for axes in figure.axes if axes.images]


def render(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def colour_at(axes, x, y):
    pixels = render(axes.figure)
    column, row = axes.transData.transform((x, y)).astype(int)
    return pixels[-row, column] / 255


def test_cells_are_drawn_north_up_and_no_data_is_blank():
    mean = RAMP.copy()
    mean[0, 3] = np.nan
    left, right = maps(draw(panels=[Panel("", mean, -RAMP + 11)]))
    viridis, magma = matplotlib.colormaps["viridis"], matplotlib.colormaps["magma"]
    assert colour_at(left, 5, 67) == pytest.approx(viridis(0.0), abs=0.01)
    assert colour_at(left, 35, 53) == pytest.approx(viridis(1.0), abs=0.01)
    assert colour_at(left, 35, 67) == pytest.approx([1, 1, 1, 1])
    assert colour_at(right, 5, 67) == pytest.approx(magma(1.0), abs=0.01)


@pytest.mark.parametrize(("geographic", "width_over_height"), [(False, 2), (True, 1)])
def test_a_degree_of_longitude_is_half_as_long_at_60_north(geographic, width_over_height):
    figure = draw(geographic=geographic)
    render(figure)
    box = maps(figure)[0].get_window_extent()
    assert box.width / box.height == pytest.approx(width_over_height, rel=0.01)


def test_layers_share_one_scale_for_means_and_one_for_sds():
    panels = [Panel(f"{top} cm", RAMP + top, RAMP * top) for top in range(5)]
    drawn = maps(draw(panels=panels))
    assert [axes.images[0].get_clim() for axes in drawn] == [(0, 15)] * 5 + [(0, 44)] * 5
    assert [drawn[4].get_title(), drawn[5].get_title()] == ["Mean, 4 cm", "SD, 0 cm"]


def test_many_points_are_thinned_and_leave_the_map_visible():
    points = np.random.default_rng(1).uniform((0, 50), (40, 70), (1_000_000, 2))
    figure = draw(points=points)
    axes = maps(figure)[0]
    with_points = render(figure).astype(int)
    axes.collections[0].set_visible(False)
    covered = (abs(render(figure) - with_points) > 64).any(axis=2).sum()
    assert 0 < covered < 0.1 * np.prod(axes.get_window_extent().size)
    assert figure.get_supxlabel() == "2,000 of 1,000,000 points shown"


def test_points_wrap_at_the_antimeridian_and_those_outside_are_left_out():
    points = np.array([[179.5, 0.5], [-179.5, 0.5], [170, 0.5]])
    axes = maps(draw(bounds=(179, 0, 181, 1), points=points, geographic=True))[0]
    assert axes.collections[0].get_offsets().tolist() == [[179.5, 0.5], [180.5, 0.5]]
    assert axes.get_xlim() == (179, 181)


@pytest.mark.parametrize("bounds", [(5e6, 0, 5e6 + 900, 700), (0, 0, 1000, 1), (0, 0, 1, 1000)])
def test_tick_labels_are_whole_coordinates_that_do_not_overlap(bounds):
    figure = draw(bounds=bounds)
    render(figure)
    labels = maps(figure)[0].get_xticklabels()
    boxes = [label.get_window_extent() for label in labels]
    values = [float(label.get_text().replace("\N{MINUS SIGN}", "-")) for label in labels]
    assert values == list(maps(figure)[0].get_xticks())
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("value", [0.0, 7.0, np.nan])
def test_a_flat_or_empty_map_has_one_colour(value):
    flat = np.full((3, 4), value)
    axes = maps(draw(panels=[Panel("", flat, flat)]))[0]
    assert colour_at(axes, 5, 67) == pytest.approx(colour_at(axes, 35, 53))


@pytest.mark.parametrize("text", ["<b>$x$", r"$\bad{", r"$\bad{$ \$"])
def test_text_is_shown_as_typed(tmp_path, text):
    labels = {"panels": [Panel(text, RAMP, RAMP)], "title": text, "axis_labels": (text, text)}
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_figure(draw(**labels), tmp_path / "look.svg")
    shown = [node.text for node in ElementTree.parse(tmp_path / "look.svg").iterfind(".//{*}text")]
    assert shown.count(text) == 4
    assert {f"Mean, {text}", f"SD, {text}"} <= set(shown)


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("l'été 2.pdf", b"%PDF")]
)
def test_the_suffix_sets_the_format(tmp_path, name, start):
    save_figure(draw(), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("name", ["look.jpg", "look"])
def test_other_suffixes_are_refused(name):
    with pytest.raises(InputError, match=rf"'{name}'.*\.png, \.svg, \.pdf"):
        check_figure_output(name)


def test_threads_draw_the_same_picture(tmp_path):
    paths = [tmp_path / f"{number}.png" for number in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda path: save_figure(draw(), path), paths))
    assert len({path.read_bytes() for path in paths}) == 1


def test_importing_does_not_load_matplotlib():
    script = "import sys, geokrig.plots.quick_look; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
