# Rscript variogram.R POINTS.csv: prints seconds, then each bin's pairs, then its semivariance.
suppressMessages(library(gstat))
points <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time(bins <- variogram(value ~ 1, ~ x + y, points))[["elapsed"]]
cat(sprintf("%.15g", c(seconds, bins$np, bins$gamma)), "\n")
