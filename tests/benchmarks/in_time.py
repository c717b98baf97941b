"""One model of space and time, beside a model for each day and beside gstat."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.areas import map_days
from tests.benchmarks.harness import (
    WANTED,
    isolated,
    quantile_scores,
    rscript,
    show,
    timed,
)
from tests.benchmarks.large_models import scattered

# The source, the first and last day, and any box in degrees.
NETWORKS = {
    "PM2.5, Midwest, July": ("pm25", "2007-07-01", "2007-07-24", (-92, 37, -82, 44)),
    "PM2.5, California, November": ("pm25", "2007-11-01", "2007-12-12", (-180, 32, -114, 42)),
    "PM10, Germany, February": ("pm10", "2005-02-01", "2005-02-28", None),
    "Ozone, California, July": ("ozone", "2005-07-01", "2005-07-28", None),
}
OTHER_NETWORKS = {
    "PM2.5, Northeast, January": ("pm25", "2007-01-10", "2007-02-20", (-80, 38, -68, 46)),
    "PM2.5, South, April": ("pm25", "2007-04-01", "2007-04-30", (-98, 28, -80, 36)),
    "PM10, Germany, August": ("pm10", "2005-08-01", "2005-09-15", None),
    "Ozone, California, January": ("ozone", "2006-01-01", "2006-02-10", None),
}


def network(data, source, first, last, box):
    """With instruments averaged, and stations and days numbered from 0."""
    if source == "pm25":
        table = pd.read_csv(data / "pm25/frm_us_2007.csv.gz").rename(columns={"site": "station"})
    elif source == "pm10":
        table = pd.read_csv(data / "observations/de_pm10_2005.csv.gz")
    else:
        table = pd.read_csv(data / "ozone_carb/daily.csv").melt("date", var_name="station")
        table = table.merge(pd.read_csv(data / "ozone_carb/stations.csv"))
        table["date"] = pd.to_datetime(table["date"].astype(str)).dt.strftime("%Y-%m-%d")
    names = {"longitude": "x", "latitude": "y", "pm25": "value", "PM10": "value"}
    table = table.rename(columns=names).dropna().query("@first <= date <= @last")
    if box:
        table = table[table["x"].between(*box[::2]) & table["y"].between(*box[1::2])]
    table = table.groupby(["station", "date"], as_index=False).agg(
        {"x": "first", "y": "first", "value": "mean"}
    )
    table["station"] = pd.factorize(table["station"], sort=True)[0]
    table["day"] = (pd.to_datetime(table["date"]) - pd.Timestamp(first)).dt.days
    return table, 32632 if source == "pm10" else 4326


def scores(found):
    quantiles = found.iloc[:, -len(WANTED) :].to_numpy()
    return quantile_scores(found["value"].to_numpy(), found["mean"].to_numpy(), quantiles)


def periods_inside(fitted, test):
    """For each station that reports on most days: whether its average is in the 95% interval."""
    days = test["date"].nunique()
    stations = test.groupby("station").agg(
        x=("x", "first"), y=("y", "first"), average=("value", "mean"), days=("day", "size")
    )
    found = fitted.predict(
        stations[stations["days"] >= 0.8 * days], times="whole", quantiles=WANTED[-2:]
    )
    return found["average"].between(found["q0.025"], found["q0.975"]).tolist()


def cross_validate(table, crs, folds):
    import geokrig

    joint, daily, inside = [], [], []
    for fold in (0, 1):
        train, test = table[folds != fold], table[folds == fold]
        train = train[["x", "y", "date", "value"]]
        fitted = geokrig.fit(train, "value", crs=crs, time="date")
        days = geokrig.fit_each(train, "value", crs=crs, by="date")
        test = test[test["date"].isin(list(days))]
        joint.append(fitted.predict(test, quantiles=WANTED))
        daily += [days[day].predict(rows, quantiles=WANTED) for day, rows in test.groupby("date")]
        inside += periods_inside(fitted, test) if folds.equals(table["station"] % 4) else []
    ours = scores(pd.concat(joint))
    return ours["crps"] / scores(pd.concat(daily))["crps"], ours["coverage"], inside


def networks(data):
    """CRPS over that of a model for each day, at new stations and in gaps of three days."""
    for group in (NETWORKS, OTHER_NETWORKS):
        ratios, coverages, sizes, inside = [], [], [], []
        for name, where in group.items():
            table, crs = network(data, *where)
            with warnings.catch_warnings(action="ignore"):
                new = cross_validate(table, crs, table["station"] % 4)
                gaps = cross_validate(table, crs, (table["station"] + table["day"] // 3) % 4)
            show(name, new=new[0], gaps=gaps[0], coverage=(new[1] + gaps[1]) / 2)
            ratios.append([new[0], gaps[0]])
            coverages.append((new[1] + gaps[1]) / 2)
            sizes.append(len(table))
            inside += new[2]
        new, gaps = np.exp(np.log(ratios).mean(axis=0))
        pooled = np.average(coverages, weights=sizes)
        show("all", new=new, gaps=gaps, coverage=pooled, periods=np.mean(inside), of=len(inside))


def fit_seconds(table, value, **options):
    import geokrig

    with warnings.catch_warnings(action="ignore"):
        geokrig.fit(table[:3000], value, **options)  # This loads the compiled code.
        return timed(lambda: geokrig.fit(table, value, **options))[1]


def a_year_of_a_nation(data):
    """The fit of all US PM2.5 for 2007, beside that of 100,000 plain points."""
    table = pd.read_csv(data / "pm25/frm_us_2007.csv.gz")
    seconds, _, peak = isolated(fit_seconds, table, "pm25", time="date")
    plain, _, _ = isolated(fit_seconds, scattered(100_000), "value", crs="none")
    show(
        f"{len(table):,} rows", seconds=seconds, megabytes=peak, plain=plain, ratio=seconds / plain
    )


def daily_maps_in_time(data):
    """German PM10 at 5 km from one model, beside gstat's loop over days and its krigeST."""
    import rasterio

    table = pd.read_csv(data / "observations/de_pm10_2005.csv.gz")
    with tempfile.TemporaryDirectory() as folder:
        for days, script in ((31, "krige_st.R"), (365, "daily.R")):
            points, out = Path(folder, f"{days}.csv"), Path(folder, f"{days}.tif")
            table[table["date"].isin(sorted(set(table["date"]))[:days])].to_csv(points, index=False)
            _, seconds, peak = isolated(map_days, points, out, "--time")
            with rasterio.open(out) as raster:
                (theirs,) = rscript(script, points, *raster.bounds, 5000)
            label = f"{days} days, beside {script}"
            show(label, seconds=seconds, megabytes=peak, gstat=theirs, ratio=theirs / seconds)
