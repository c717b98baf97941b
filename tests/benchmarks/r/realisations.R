# Rscript realisations.R POINTS SIDE DRAWS: prints the seconds of sequential simulation, and of block kriging.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
points <- read.csv(given[1]); side <- as.numeric(given[2]); draws <- as.numeric(given[3])
cells <- expand.grid(x = (seq_len(side) - 0.5) / side, y = (seq_len(side) - 0.5) / side)
model <- vgm(1, "Exp", 0.2, 0.1)
on_two <- function(parts, ...) system.time(parallel::mclapply(parts, function(part)
  krige(value ~ 1, ~ x + y, points, part, model, nmax = 30, debug.level = 0, ...), mc.cores = 2))[["elapsed"]]
halves <- split(cells, seq_len(nrow(cells)) > nrow(cells) / 2)
cat(on_two(list(cells, cells), nsim = draws / 2), on_two(halves, block = c(1, 1) / side), "\n")
