# Rscript local_3d.R POINTS.csv W S E N WIDTH HEIGHT DEPTH...: prints seconds and the mean prediction.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
points <- read.csv(given[1])
grid <- as.numeric(given[-1])
centres <- function(low, high, count) low + (seq_len(count) - 0.5) * (high - low) / count
# Depth is stretched into a third distance, as is usual for 3-D kriging in gstat.
stretch <- function(depth) 5e4 * log(depth + 10)
points$z <- stretch(points$z)
cells <- expand.grid(x = centres(grid[1], grid[3], grid[5]), y = centres(grid[2], grid[4], grid[6]))
model <- vgm(0.7, "Exp", 2e5, 0.3)
layer <- function(depth) {
  mean(krige(value ~ 1, ~ x + y + z, points, cbind(cells, z = stretch(depth)), model,
             nmax = 30, debug.level = 0)$var1.pred)
}
seconds <- system.time(means <- parallel::mclapply(grid[-(1:6)], layer, mc.cores = 2))[["elapsed"]]
cat(seconds, mean(unlist(means)), "\n")
