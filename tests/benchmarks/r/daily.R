# Rscript daily.R POINTS.csv WEST SOUTH EAST NORTH CELL: a variogram and a map for each date.
suppressMessages({library(sp); library(gstat); library(parallel)})
given <- commandArgs(TRUE)
edges <- as.numeric(given[2:6])
started <- Sys.time()
points <- na.omit(read.csv(given[1]))
cells <- expand.grid(x = seq(edges[1] + edges[5] / 2, edges[3], edges[5]),
                     y = seq(edges[2] + edges[5] / 2, edges[4], edges[5]))
gridded(cells) <- ~ x + y
maps <- mclapply(split(points, points$date), function(day) {
  coordinates(day) <- ~ x + y
  model <- suppressWarnings(fit.variogram(variogram(PM10 ~ 1, day), vgm(NA, "Exp", NA, NA)))
  if (model$range[2] <= 0) model <- vgm(var(day$PM10), "Exp", 1e5, 0)
  mean(krige(PM10 ~ 1, day, cells, model, debug.level = 0)$var1.var)
}, mc.cores = 2, mc.preschedule = TRUE)
stopifnot(all(sapply(maps, is.numeric)))
cat("\n", as.numeric(Sys.time() - started, units = "secs"), "\n")
