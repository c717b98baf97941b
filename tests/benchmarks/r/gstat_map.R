# Rscript gstat_map.R POINTS CELLS OUT RANGE NUGGET NMAX: writes means then SDs, prints seconds.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
points <- read.csv(given[1]); cells <- read.csv(given[2]); numbers <- as.numeric(given[4:6])
model <- vgm(1, "Exp", numbers[1], numbers[2])
halves <- split(cells, seq_len(nrow(cells)) > nrow(cells) / 2)
half <- function(part) krige(value ~ 1, ~ x + y, points, part, model, nmax = numbers[3], debug.level = 0)
seconds <- system.time(parts <- parallel::mclapply(halves, half, mc.cores = 2))[["elapsed"]]
column <- function(name) unlist(lapply(parts, `[[`, name), use.names = FALSE)
writeBin(c(column("var1.pred"), sqrt(column("var1.var"))), given[3])
cat(seconds, "\n")
