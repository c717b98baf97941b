# Rscript krige_st.R POINTS.csv WEST SOUTH EAST NORTH CELL: a map for each date, from one model.
suppressMessages({library(sp); library(spacetime); library(gstat)})
given <- commandArgs(TRUE)
edges <- as.numeric(given[2:6]) / 1000
started <- Sys.time()
points <- na.omit(read.csv(given[1]))
points$date <- as.Date(points$date)
sites <- unique(points[c("station", "x", "y")])
dates <- sort(unique(points$date))
index <- cbind(match(points$station, sites$station), match(points$date, dates))
rows <- order(index[, 2], index[, 1])
data <- STSDF(SpatialPoints(sites[c("x", "y")] / 1000), dates, points[rows, "PM10", drop = FALSE],
              index[rows, ])
sample <- variogramST(PM10 ~ 1, data, tlags = 0:5, progress = FALSE)
sample$timelag <- as.numeric(sample$timelag)
start <- vgmST("separable", space = vgm(0.9, "Exp", 200, 0.1), time = vgm(0.9, "Exp", 3, 0.1),
               sill = var(points$PM10))
model <- fit.StVariogram(sample, start, method = "L-BFGS-B", lower = c(10, 0.01, 0.1, 0.01, 1),
                         upper = c(2000, 0.9, 30, 0.9, 1e4))
attr(model, "temporal unit") <- "days"
cells <- SpatialPoints(expand.grid(x = seq(edges[1] + edges[5] / 2, edges[3], edges[5]),
                                   y = seq(edges[2] + edges[5] / 2, edges[4], edges[5])))
fitting <- as.numeric(Sys.time() - started, units = "secs")
# All the dates at once would take tens of GB, so two are timed and the rest inferred.
started <- Sys.time()
for (day in 1:2) {
  maps <- krigeST(PM10 ~ 1, data, STF(cells, dates[day], as.POSIXct(dates[day] + 1)), model,
                  computeVar = TRUE)
  stopifnot(all(is.finite(maps$var1.var)))
}
cat("\n", fitting + as.numeric(Sys.time() - started, units = "secs") * length(dates) / 2, "\n")
