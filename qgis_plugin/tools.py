"""The algorithms: what each is called, which command it runs, and with which parameters.

Their ids and their parameters' names are public: users' models and scripts depend on them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from . import options
from .parameters import ModelFile, ModelFiles, Output, Parameter
from .spatial import Features


@dataclass(frozen=True)
class Tool:
    id: str
    title: str
    group: str
    help: str
    command: str
    subject: Parameter  # The command's positional argument.
    options: tuple[Parameter, ...]
    first_screen: str  # Names, in order. The other inputs are advanced.
    model: str = ""  # A fixed --model.
    hidden: str = ""  # Parameters for scripts alone, since another dialog is made for them.
    page: str = "start/qgis"  # Of the manual.

    @property
    def shown(self) -> list[Parameter]:
        """In the order of the dialog."""
        by_name = {each.name: each for each in (self.subject, *self.options)}
        names = [self.subject.name, *self.first_screen.split(), *_COMMON.split(), *by_name]
        wanted = by_name.keys() - set(self.hidden.split())
        return [by_name[name] for name in dict.fromkeys(names) if name in wanted]


_COMMON = "BOUNDS TO_CRS LIKE MASK_HULL EXCEED QUANTILES TREND TRANSFORM WHERE SUPPORT TARGET"
_COUNTS, _STACK = "LIKELIHOOD EXPOSURE TRIALS", "COVARIATES_FROM SHRINK"
_SECOND = "SECOND_POINTS SECOND_VALUE"
_SPECIAL = f"{_COUNTS} {_STACK} {_SECOND} RASTER_CRS"


_PICTURES = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"
_POINTS = Features("POINTS", "Points", "The measurements.", required=True)
_ROWS = replace(_POINTS, help="Points, or a table joined to its sites.", kind="TypeVector")
_MODEL = ModelFile("MODEL", "Fitted model", "As saved by a kriging algorithm.", required=True)
_AT = Features("AT", "Points", "Their fields are kept.", required=True)
_PLOT = Output("PLOT", "Picture", "Ready for a document.", kind=_PICTURES, by_default=False)
_REPORT = Output("REPORT", "Report", "The map, the variogram and the checks.", kind="HTML (*.html)")
PAGE = Output("PAGE", "Page of results", "For the Results Viewer.", kind="HTML (*.html)")
MODEL_OUT = Output(
    "MODEL_OUT",
    "Fitted model",
    "For predicting, comparing, simulating and reporting.",
    option="--out",
    kind="geokrig models (*.gkm)",
    by_default=False,
)
DRAWS_OUT = Output(
    "DRAWS_OUT", "Posterior draws", "Of the parameters.", kind="CSV (*.csv)", by_default=False
)
JSON = Output(
    "JSON", "Summary", "All that the log states, as data.", kind="JSON (*.json)", by_default=False
)
# What a map passes to `predict` when it is made in two steps, to keep the model.
MAPPING = (
    *options.BANDS,
    options.DEPTHS,
    *options.GRID,
    options.SUPPORT,
    Output("OUT", "Mean", "With any quantiles and probabilities as more bands.", required=True),
    Output("SD_OUT", "SD", "The uncertainty. When skipped, it is a band beside the mean."),
    options.LEVELS,
    Output("CONTOURS", "Contours", "Lines of the mean.", kind="lines", by_default=False),
    Output("ZONES", "Zones", "The polygons between the levels.", kind="polygons", by_default=False),
    Output(
        "EXCEED_ZONES",
        "Exceedance zones",
        "Where each threshold is possibly, probably or surely passed.",
        kind="polygons",
        by_default=False,
    ),
    _PLOT,
    _REPORT,
)
_FLAT_MAPPING = tuple(each for each in MAPPING if each is not options.DEPTHS)
_SAVING = (*options.RUNNING, MODEL_OUT, DRAWS_OUT)
_MAP_HELP = (
    "\n\nYou get a raster of the predicted mean, and one of its standard deviation (SD). About 19 "
    "in 20 true values lie within two SDs of the mean.\n\nThe log says how far off the map was at "
    "points that were held out, and the report opens from the Results Viewer. Points that their "
    "neighbours contradict are ringed in red: correct them, and run again."
)
_SIMULATION_HELP = (
    "Draws equally likely surfaces that honour a fitted model's data and vary as much as the real "
    "one does. Without a model, give the covariance and the parameters to fix."
)


def _kriging(
    id: str,
    title: str,
    help: str,
    model: str,
    own: tuple[Parameter, ...],
    shown: str,
    page: str = "methods/models",
) -> Tool:
    parameters = (*options.DATA, *own, *_FLAT_MAPPING, *_SAVING)
    first = f"VALUE {shown} COVARIATE RESOLUTION MASK"
    hidden = " ".join(name for name in _SPECIAL.split() if name not in shown.split())
    return Tool(
        id,
        title,
        "Kriging",
        help + _MAP_HELP,
        "map",
        _POINTS,
        parameters,
        first,
        model,
        hidden,
        page,
    )


_POLYGONS = Features(
    "OVER", "Polygons", "Their fields are kept.", required=True, kind="TypeVectorPolygon"
)
_AVERAGES = Output("OUT", "Averages", "With mean, sd and total.", required=True, kind="polygons")
# What is passed to `predict` when a job is done in two steps.
PREDICTING = (*MAPPING, _POLYGONS, _AVERAGES)
_AREAS_HELP = (
    " The field mean is the average, and sd its uncertainty. total is the average times the area "
    "in square metres.\n\nA threshold adds the chance that the average is above it, and the share "
    "of the area that is."
)

TOOLS = (
    _kriging(
        "kriging",
        "Automatic kriging",
        "Start here: choose points and a field, and press Run. There is nothing to tune.\n\nLeave "
        "results such as <0.5 as they are: they are used as limits. A raster that explains the "
        "value, such as elevation, can be added as a covariate.",
        "",
        options.ANY_MODEL,
        "",
        "start/qgis",
    ),
    _kriging(
        "countkriging",
        "Counts and prevalence",
        "Maps the rate behind counts, or the proportion behind positive tests. Choose the field of "
        "the count itself, and the field of its exposure or of the number tested. For presence (1) "
        "and absence (0), choose only the kind of value.",
        "",
        options.ANY_MODEL,
        _COUNTS,
        "guides/skewed-data",
    ),
    _kriging(
        "stackkriging",
        "Kriging with many covariates",
        "Choose all the rasters that might matter. They may repeat each other, or have gaps. The "
        "report ranks them.",
        "",
        options.ANY_MODEL,
        _STACK,
        "guides/covariates",
    ),
    _kriging(
        "cokriging",
        "Kriging with a second variable",
        "For a cheap, related measurement that was made at more places than the value. This does "
        "the job of co-kriging.",
        "",
        options.ANY_MODEL,
        _SECOND,
        "guides/covariates",
    ),
    Tool(
        "areakriging",
        "Krige averages over polygons",
        "Kriging",
        "Fits the points, and copies a polygon layer with the average over each." + _AREAS_HELP,
        "map",
        _POINTS,
        (*options.DATA, *options.ANY_MODEL, _POLYGONS, *options.BANDS, _AVERAGES, *_SAVING),
        "VALUE OVER EXCEED COVARIATE",
        hidden="RASTER_CRS",
        page="guides/areas",
    ),
    _kriging(
        "taperedkriging",
        "Tapered kriging",
        "For many points: correlation is cut off at a distance, which makes the work sparse.",
        "tapered",
        (*options.SHAPE, *options.INFERENCE, options.TAPER),
        "TAPER",
    ),
    _kriging(
        "kernelkriging",
        "Kernel kriging",
        "For smooth surfaces: a weighted sum of kernels, centred on knots.",
        "kernel",
        (*options.KERNEL, *options.INFERENCE),
        "KERNEL KNOTS",
    ),
    _kriging(
        "metakriging",
        "Meta-kriging",
        "For very many points: fits subsets apart, and combines their posteriors.",
        "meta",
        tuple(each for each in options.ANY_MODEL if each is not options.MODEL),
        "SUBSETS PARTITION",
    ),
    Tool(
        "soilprofiles",
        "Multilevel soil profiles",
        "Kriging",
        "Maps a soil property layer by layer, from horizons of any thickness. Choose points with "
        "a row a horizon, or a table of horizons and the sites to join it to." + _MAP_HELP,
        "map",
        replace(_ROWS, label="Horizons"),
        (
            *options.DATA,
            *options.TABLE,
            *(replace(each, required=each.name == "DEPTH") for each in options.DEPTH),
            options.VERTICAL,
            *options.ANY_MODEL,
            *MAPPING,
            *_SAVING,
        ),
        "VALUE DEPTH DEPTH_BOTTOM JOIN DEPTHS COVARIATE RESOLUTION MASK",
        page="guides/soil",
    ),
    Tool(
        "manymaps",
        "A map for each date or field",
        "Kriging",
        "Makes many maps on one grid, each from its own model. Choose the field to predict and a "
        "field such as a date; or else choose several fields.\n\nEach map is a band of the mean "
        "and of the SD. The page of results says how good each is, and which had too few points.",
        "map",
        _POINTS,
        (
            *(replace(each, required=False) for each in options.DATA),
            *options.GROUPS,
            *options.ANY_MODEL,
            *(each for each in _FLAT_MAPPING if each not in (_PLOT, _REPORT)),
            *options.RUNNING,
            PAGE,
        ),
        "VALUE BY VALUES COVARIATE RESOLUTION MASK",
        page="guides/batches",
    ),
    Tool(
        "predictraster",
        "Predict a raster",
        "Fitted models",
        "Maps a fitted model on any grid, without fitting it again." + _MAP_HELP,
        "predict",
        _MODEL,
        (*options.COVARIATES, *MAPPING, *options.RUNNING),
        "RESOLUTION MASK BOUNDS TO_CRS",
    ),
    Tool(
        "predictpoints",
        "Predict at points",
        "Fitted models",
        "Copies a point layer, and adds a fitted model's mean and SD as fields.",
        "predict",
        _MODEL,
        (
            _AT,
            *options.BANDS,
            options.DEPTHS,
            *options.COVARIATES,
            options.CRS,
            *options.RUNNING,
            Output("OUT", "Predictions", "With mean and sd.", required=True, kind="points"),
        ),
        "AT",
    ),
    Tool(
        "predictareas",
        "Predict averages over polygons",
        "Fitted models",
        "Copies a polygon layer, and adds a fitted model's average over each." + _AREAS_HELP,
        "predict",
        _MODEL,
        (
            _POLYGONS,
            *options.BANDS,
            options.DEPTHS,
            *options.COVARIATES,
            options.CRS,
            *options.RUNNING,
            _AVERAGES,
        ),
        "OVER EXCEED",
        page="guides/areas",
    ),
    Tool(
        "suggest",
        "Suggest where to sample",
        "Fitted models",
        "Chooses new sites that together lower the map's uncertainty most, or the existing sites "
        "that could best be spared. The field sd_after says what each buys or costs.",
        "suggest",
        _MODEL,
        (
            *options.DESIGN,
            *options.RUNNING,
            Output("OUT", "Sites", "With rank and sd_after.", required=True, kind="points"),
            _PLOT,
        ),
        "ADD DROP MASK CANDIDATES",
        page="guides/sampling",
    ),
    Tool(
        "simulateraster",
        "Simulate rasters",
        "Fitted models",
        _SIMULATION_HELP,
        "simulate",
        replace(_MODEL, required=False),
        (
            *options.SIMULATION,
            *options.GRID,
            *options.RUNNING,
            Output("OUT", "Realisations", "A band each.", required=True),
        ),
        "DRAWS RESOLUTION MASK",
    ),
    Tool(
        "simulatepoints",
        "Simulate at points",
        "Fitted models",
        _SIMULATION_HELP,
        "simulate",
        replace(_MODEL, required=False),
        (
            _AT,
            *options.SIMULATION,
            *options.RUNNING,
            Output("OUT", "Realisations", "A field each.", required=True, kind="points"),
        ),
        "AT DRAWS",
    ),
    Tool(
        "variogram",
        "Variogram",
        "Diagnostics",
        "Shows how differences grow with distance, once the trend is removed. Open it from the "
        "Results Viewer. A curve that is flat from the start means that the points are too far "
        "apart to krige.",
        "variogram",
        _ROWS,
        (
            *options.DATA,
            *options.TABLE,
            *options.DEPTH,
            *options.VARIOGRAM,
            ModelFile("FITTED", "Fitted model", "Add its curve and posterior band."),
            *options.RUNNING,
            Output("OUT", "Table", "A row a bin.", kind="CSV (*.csv)"),
            _PLOT,
            PAGE,
        ),
        "VALUE DIRECTIONS FITTED",
        page="guides/checking",
    ),
    Tool(
        "validate",
        "Validate",
        "Diagnostics",
        "Scores a model on points that it has not seen. Lower scores are better, and the coverage "
        "of the 95% intervals should be near 0.95. Residuals are red where the map is too low, "
        "and blue where it is too high.",
        "validate",
        _ROWS,
        (
            *options.DATA,
            *options.VALIDATION,
            *options.ANY_MODEL,
            *options.TABLE,
            *options.DEPTH,
            options.VERTICAL,
            *options.RUNNING,
            Output("OUT", "Residuals", "At the held-out points.", kind="points"),
            _PLOT,
            _REPORT,
        ),
        "VALUE COVARIATE SCHEME TEST",
        page="guides/checking",
    ),
    Tool(
        "compare",
        "Compare models",
        "Diagnostics",
        "Puts the held-out scores of models of the same data side by side, in the Results "
        "Viewer. Lower scores are better.",
        "compare",
        ModelFiles("MODELS", "Fitted models", "Two or more .gkm files.", required=True),
        (*options.RUNNING, PAGE),
        "",
        page="guides/checking",
    ),
    Tool(
        "report",
        "Report",
        "Diagnostics",
        "Describes a fitted model, its data and its checks on one self-contained page.",
        "report",
        _MODEL,
        (
            *options.BANDS,
            options.LEVELS,
            options.DEPTHS,
            *options.COVARIATES,
            *options.GRID,
            *options.RUNNING,
            Output("OUT", "Report", "One page.", required=True, kind="HTML files (*.html)"),
        ),
        "MASK",
    ),
)
