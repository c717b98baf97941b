# Rscript default_job.R POINTS SIDE: fits a variogram, maps the unit square, prints both times.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
points <- read.csv(given[1]); side <- as.numeric(given[2])
cells <- expand.grid(x = (seq_len(side) - 0.5) / side, y = (seq_len(side) - 0.5) / side)
fitting <- system.time({
  model <- suppressWarnings(fit.variogram(variogram(value ~ 1, ~ x + y, points), vgm(NA, "Exp", NA, NA)))
})[["elapsed"]]
halves <- split(cells, seq_len(nrow(cells)) > nrow(cells) / 2)
half <- function(part) krige(value ~ 1, ~ x + y, points, part, model, nmax = 30, debug.level = 0)
mapping <- system.time(parts <- parallel::mclapply(halves, half, mc.cores = 2))[["elapsed"]]
stopifnot(all(is.finite(parts[[1]]$var1.pred)))
cat(fitting, mapping, "\n")
