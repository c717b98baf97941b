"""The algorithms: what each is called, which commands it runs, and what its dialog shows.

Their ids and their parameters' names are public: users' models and scripts depend on them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from . import options, outputs
from .commands import ALL, Step, Tool
from .parameters import ModelFile, ModelFiles, Output, Parameter
from .spatial import Features

_KINDS, _MODELS = "Kriging for special data", "Kriging with other models"
_AFTER, _CHECKS = "Predict, simulate and sample", "Validation and variograms"

_POINTS = Features(
    "POINTS",
    "Points",
    "The measurements: a point layer, or a table with fields of coordinates.",
    required=True,
    kind="TypeVector",
)
_SAVED = ModelFile("MODEL", "Fitted model", "As saved by a kriging algorithm.", required=True)
_OR_SAVED = replace(_SAVED, label="Or a fitted model, in place of the points", required=False)
_OVER = replace(options.OVER, label="Polygons to average over", required=False)
_AT = replace(options.AT, label="Points, in place of a grid", required=False)

_DATA = (*options.DATA, *options.TABLE)
_OPTIONAL_DATA = tuple(replace(each, required=False) for each in _DATA)
_DEPTH = (*options.DEPTH, options.VERTICAL)
_KEPT = (outputs.MODEL, outputs.DRAWS)
_ASKED = (*options.BANDS, options.DEPTHS)
_FROM_A_MODEL = (*_ASKED, *options.COVARIATES, options.CRS)
_GRID = (*_ASKED, *options.GRID, options.SUPPORT, options.LEVELS)
_SHAPES = (outputs.OUTLINE, outputs.ZONES)
_DOCUMENTS = (outputs.PLOT, outputs.REPORT)
_MAP = (*_GRID, outputs.MEAN, outputs.SD, outputs.CONTOURS, *_SHAPES, *_DOCUMENTS)
_MANY_MAPS = (
    *_GRID,
    outputs.MEAN,
    outputs.SD,
    replace(outputs.CONTOURS, by_default=False),
    *_SHAPES,
)
_AND_AVERAGES = Step("predict", (_OVER, *_ASKED, outputs.AVERAGES), needs="OVER")
_AVERAGES = Output("OUT", "Averages", "With mean, sd and total.", required=True, kind="polygons")

_WHERE_TO_MAP = "UNIT EXCEED MASK MASK_HULL RESOLUTION COVARIATE OVER"
_EVERYDAY = "WHERE DETECTED CENSORED DETECTION_LIMIT TREND TRANSFORM LEVELS QUANTILES BOUNDS CRS"
_SECOND, _BARRIERS = "SECOND_POINTS SECOND_VALUE", "BARRIERS WITHIN"

_MAP_HELP = (
    "\n\nYou get the predicted mean in classes, and its standard deviation (SD). About 19 in 20 "
    "true values lie within two SDs of the mean. A limit adds its outline and its hectares.\n\n"
    "The log and the layers' metadata say how far off the map was at points that were held out. "
    "Points that their neighbours contradict are ringed in red: correct them, and run again."
)
_SIMULATION_HELP = (
    "Draws equally likely surfaces that honour a fitted model's data and vary as much as the real "
    "one does. Without a model, give the covariance and the parameters to fix."
)


def _kriging(id: str, title: str, group: str, help: str, own: str = "", **changes: Any) -> Tool:
    """`own` is what its first screen has after the field."""
    tool = Tool(
        id,
        title,
        group,
        help + _MAP_HELP,
        (Step("predict", _MAP), _AND_AVERAGES),
        _POINTS,
        (*_DATA, *options.ANY_MODEL, *_KEPT),
        first_screen=f"POINTS VALUE {own} {_WHERE_TO_MAP}",
        advanced=f"{_EVERYDAY} TO_CRS LIKE",
    )
    return replace(tool, **changes)


def _with_model(
    model: str, title: str, help: str, settings: tuple[Parameter, ...], own: str, more: str
) -> Tool:
    return _kriging(
        f"{model}kriging",
        title,
        _MODELS,
        help,
        own,
        model=model,
        fitting=(*_DATA, *settings, *_KEPT),
        advanced=f"{more} {_EVERYDAY}",
        tags="large data, big data, interpolate",
        page="guides/large-data",
    )


AUTOMATIC = _kriging(
    "kriging",
    "Automatic kriging",
    "",  # QGIS lists it before the groups.
    "Start here: choose points and a field, and press Run. There is nothing to tune.\n\nLeave "
    "results such as <0.5 as they are: they are used as limits. Covariates may be a few rasters, a "
    "whole stack, or a second variable at points, which does the job of co-kriging.",
    advanced=f"{_BARRIERS} COVARIATES_FROM {_SECOND} {_EVERYDAY}",
    tags="ordinary kriging, universal kriging, regression kriging, co-kriging, cokriging, "
    "empirical bayesian kriging, interpolate, probability, exceedance, threshold, non-detect, "
    "censored, contour, barrier, fault, covariate, block kriging, zonal average, uncertainty",
)
EVERY_SETTING = _kriging(
    "customkriging",
    "Kriging with every setting",
    _MODELS,
    "For what the other dialogs leave out: the covariance, fixed parameters, priors, measurement "
    "errors, cell averages, threads and a cluster.",
    "MODEL COVARIANCE FIX",
    fitting=(*_DATA, *_DEPTH, *options.ANY_MODEL, *_KEPT),
    advanced=ALL,
    tags="ordinary kriging, simple kriging, block kriging, anisotropy, nugget, sill, range, dask",
    page="reference/qgis-algorithms",
)

_LISTED = (
    AUTOMATIC,
    _kriging(
        "countkriging",
        "Counts and prevalence",
        _KINDS,
        "Maps the rate behind counts, or the proportion behind positive tests. Choose the field of "
        "the count itself, and the field of its exposure or of the number tested. For presence (1) "
        "and absence (0), choose only the kind of value.",
        "LIKELIHOOD EXPOSURE TRIALS",
        advanced=f"{_BARRIERS} COVARIATES_FROM WHERE SCALE TREND LEVELS QUANTILES BOUNDS "
        "TO_CRS CRS",
        tags="poisson kriging, binomial, indicator kriging, presence, absence, probability, rate",
        page="guides/skewed-data",
    ),
    _kriging(
        "soilprofiles",
        "Multilevel soil profiles",
        _KINDS,
        "Maps a soil property layer by layer, from horizons of any thickness. Choose points with "
        "a row a horizon, or a table of horizons and the sites to join it to.",
        "DEPTH DEPTH_BOTTOM JOIN DEPTHS",
        points=replace(_POINTS, label="Horizons", help="Points, or a table joined to its sites."),
        fitting=(
            *_DATA,
            *(replace(each, required=each.name == "DEPTH") for each in _DEPTH),
            *options.ANY_MODEL,
            *_KEPT,
        ),
        advanced=f"DEPTH_UNIT PROFILE ON VERTICAL COVARIATES_FROM {_EVERYDAY}",
        tags="3d kriging, depth, borehole, horizon, carbon stock, digital soil mapping, feet",
        page="guides/soil",
    ),
    _kriging(
        "timekriging",
        "Kriging through time",
        _KINDS,
        "Fits one model to all the dates, and maps each date, the average of each period, or the "
        "change between two. Press Play in the Temporal Controller to animate the result.",
        "TIME TIMES CHANGE",
        fitting=(
            *(replace(each, required=each.name in ("VALUE", "TIME")) for each in _DATA),
            *options.ANY_MODEL,
            *_KEPT,
        ),
        steps=(Step("predict", (*_MANY_MAPS, *_DOCUMENTS)), _AND_AVERAGES),
        advanced=f"DATE_ORDER JOIN {_BARRIERS} {_EVERYDAY}",
        tags="space-time, spatio-temporal, daily, monthly, change, animation, monitoring, dates",
        page="guides/time",
    ),
    _kriging(
        "manymaps",
        "A map for each date or field",
        _KINDS,
        "Makes many maps on one grid, each from its own model. Choose the field to predict and a "
        "field such as a date or an analyte; or else choose several fields. The page of results "
        "says how good each map is, and which had too few points.",
        fitting=(*_OPTIONAL_DATA, *options.GROUPS, *options.ANY_MODEL),
        steps=(Step("predict", _MANY_MAPS),),
        extras=(outputs.PAGE,),
        first_screen="POINTS VALUE BY VALUES UNIT EXCEED MASK MASK_HULL RESOLUTION COVARIATE",
        advanced=f"DATE_ORDER {_BARRIERS} {_EVERYDAY} TO_CRS LIKE",
        tags="batch, group, analyte, dates, interpolate",
        page="guides/batches",
    ),
    EVERY_SETTING,
    _with_model(
        "tapered",
        "Tapered kriging",
        "For many points: correlation is cut off at a distance, which makes the work sparse.",
        (*options.SHAPE, *options.INFERENCE, options.TAPER),
        "TAPER",
        "COVARIANCE ANISOTROPY VARIANCE FIX",
    ),
    _with_model(
        "kernel",
        "Kernel kriging",
        "For smooth surfaces: a weighted sum of kernels, centred on knots.",
        (*options.KERNEL, *options.INFERENCE),
        "KERNEL KNOTS",
        "KNOTS_LAYER WEIGHTS VARIANCE FIX",
    ),
    _with_model(
        "meta",
        "Meta-kriging",
        "For very many points: fits subsets apart, and combines their posteriors.",
        tuple(each for each in options.ANY_MODEL if each is not options.MODEL),
        "SUBSETS PARTITION",
        "COMBINE SUBSET_MODEL PREDICT_FROM COVARIANCE VARIANCE",
    ),
    Tool(
        "predictraster",
        "Predict from a fitted model",
        _AFTER,
        "Maps a fitted model on any grid, without fitting it again. Or it copies points or "
        "polygons, and adds the mean and SD at each point, or of each polygon's average.",
        (
            Step("predict", (*options.COVARIATES, *_MAP), unless="AT OVER"),
            Step("predict", (_AT, *_FROM_A_MODEL, outputs.AT_POINTS), needs="AT"),
            Step(
                "predict",
                (
                    replace(_OVER, label="Polygons, in place of a grid"),
                    *_FROM_A_MODEL,
                    outputs.AVERAGES,
                ),
                needs="OVER",
            ),
        ),
        saved=_SAVED,
        first_screen="MODEL EXCEED MASK MASK_HULL RESOLUTION AT OVER",
        advanced="TIMES CHANGE DEPTHS COVARIATE COVARIATES_FROM LEVELS QUANTILES TARGET SUPPORT "
        "BOUNDS TO_CRS LIKE CRS",
        tags="block kriging, zonal average, total, sample at points, probability, raster",
        page="guides/areas",
    ),
    Tool(
        "simulateraster",
        "Simulate",
        _AFTER,
        _SIMULATION_HELP,
        (
            Step(
                "simulate",
                (
                    *options.SIMULATION,
                    *options.GRID,
                    Output("OUT", "Realisations", "A band each.", required=True),
                ),
                unless="AT",
            ),
            Step("simulate", (_AT, *options.SIMULATION, outputs.AT_POINTS), needs="AT"),
        ),
        saved=replace(_SAVED, required=False),
        first_screen="MODEL DRAWS MASK MASK_HULL RESOLUTION AT",
        advanced="SEED TARGET TIMES CHANGE DEPTHS COVARIATE COVARIATES_FROM COVARIANCE FIX MEAN "
        "BOUNDS TO_CRS LIKE CRS",
        tags="conditional simulation, sequential gaussian simulation, realisations, realizations",
        page="guides/exceedance",
    ),
    Tool(
        "suggest",
        "Suggest where to sample",
        _AFTER,
        "Chooses new sites that together lower the map's uncertainty most, or the existing sites "
        "that could best be spared. The field sd_after says what each buys or costs.",
        (
            Step(
                "suggest",
                (
                    *options.DESIGN,
                    Output("OUT", "Sites", "With rank and sd_after.", required=True, kind="points"),
                    outputs.PLOT,
                ),
            ),
        ),
        replace(_POINTS, required=False),
        _OPTIONAL_DATA,
        _OR_SAVED,
        first_screen="POINTS VALUE MODEL ADD DROP MASK EXCEED CANDIDATES",
        advanced=f"UNIT COVARIATE {_BARRIERS} WHERE DETECTED CENSORED DETECTION_LIMIT DEPTHS "
        "TIMES CRS",
        tags="sampling design, new sites, densify, monitoring network, redundant wells",
        page="guides/sampling",
    ),
    Tool(
        "variogram",
        "Variogram",
        _CHECKS,
        "Shows how differences grow with distance, once the trend is removed, with a fitted curve. "
        "Open it from the Results Viewer. Dots that are flat from the start mean that the points "
        "are too far apart to krige.",
        (
            Step(
                "variogram",
                (
                    *options.VARIOGRAM,
                    ModelFile("FITTED", "Fitted model", "Add its curve, and fit no other."),
                    Output("OUT", "Table", "A row a bin.", kind="CSV (*.csv)"),
                    outputs.PLOT,
                ),
            ),
        ),
        _POINTS,
        (*_DATA, *options.DEPTH),
        extras=(options.CURVE, outputs.PAGE),
        first_screen="POINTS VALUE CURVE DIRECTIONS",
        advanced="FITTED CUTOFF BINS TOLERANCE ESTIMATOR CLOUD TRANSFORM TREND COVARIATE WHERE "
        "TIME DEPTH DEPTH_BOTTOM JOIN CRS",
        tags="semivariogram, nugget, sill, range, anisotropy, autocorrelation",
        page="guides/checking",
    ),
    Tool(
        "validate",
        "Validate and report",
        _CHECKS,
        "Scores a model on points that it has not seen, and writes its report. Lower scores are "
        "better, and the coverage of the 95% intervals should be near 0.95. Residuals are red "
        "where the map is too low, and blue where it is too high.",
        (
            Step(
                "validate",
                (
                    *options.VALIDATION,
                    Output("OUT", "Residuals", "At the held-out points.", kind="points"),
                    *_DOCUMENTS,
                ),
            ),
        ),
        replace(_POINTS, required=False),
        (*_OPTIONAL_DATA, *_DEPTH, *options.ANY_MODEL),
        replace(_OR_SAVED, name="FITTED"),
        first_screen="POINTS VALUE COVARIATE FITTED SCHEME TEST",
        advanced="FOLDS TEST_WHERE UNIT WHERE DETECTED CENSORED DETECTION_LIMIT TREND TRANSFORM "
        "MODEL TIME DEPTH DEPTH_BOTTOM JOIN CRS",
        tags="cross validation, cross-validation, leave-one-out, accuracy, rmse, residuals",
        page="guides/checking",
    ),
    Tool(
        "compare",
        "Compare models",
        _CHECKS,
        "Puts the held-out scores of models of the same data side by side, in the Results "
        "Viewer. Lower scores are better.",
        (Step("compare", ()),),
        saved=ModelFiles("MODELS", "Fitted models", "Two or more .gkm files.", required=True),
        extras=(outputs.PAGE,),
        first_screen="MODELS",
        advanced="",
        tags="cross validation, model selection",
        page="guides/checking",
    ),
)


def _from_a_model(id: str, title: str, successor: str, command: str, *own: Parameter) -> Tool:
    saved = replace(_SAVED, required=command != "simulate")
    help = f'"{successor}" does this too.'
    first = " ".join(["MODEL", *(each.name for each in own if each.required)])
    return Tool(id, title, _AFTER, help, (Step(command, own),), saved=saved, first_screen=first)


_IN_AUTOMATIC, _PREDICT = '"Automatic kriging" does this too.', "Predict from a fitted model"
_UNLISTED = (
    _kriging(
        "stackkriging",
        "Kriging with many covariates",
        _KINDS,
        _IN_AUTOMATIC,
        "COVARIATES_FROM SHRINK",
    ),
    _kriging("cokriging", "Kriging with a second variable", _KINDS, _IN_AUTOMATIC, _SECOND),
    _kriging(
        "areakriging",
        "Krige averages over polygons",
        _KINDS,
        _IN_AUTOMATIC,
        steps=(Step("predict", (options.OVER, *options.BANDS, _AVERAGES)),),
        first_screen="POINTS VALUE OVER EXCEED COVARIATE",
    ),
    _from_a_model(
        "predictpoints",
        "Predict at points",
        _PREDICT,
        "predict",
        options.AT,
        *_FROM_A_MODEL,
        Output("OUT", "Predictions", "With mean and sd.", required=True, kind="points"),
    ),
    _from_a_model(
        "predictareas",
        "Predict averages over polygons",
        _PREDICT,
        "predict",
        options.OVER,
        *_FROM_A_MODEL,
        _AVERAGES,
    ),
    _from_a_model(
        "simulatepoints",
        "Simulate at points",
        "Simulate",
        "simulate",
        options.AT,
        *options.SIMULATION,
        Output("OUT", "Realisations", "A field each.", required=True, kind="points"),
    ),
    _from_a_model(
        "report",
        "Report",
        "Validate and report",
        "report",
        *_ASKED,
        options.LEVELS,
        *options.COVARIATES,
        *options.GRID,
        Output("OUT", "Report", "One page.", required=True, kind="HTML files (*.html)"),
    ),
)

TOOLS = (*_LISTED, *(replace(each, listed=False, advanced=ALL) for each in _UNLISTED))
