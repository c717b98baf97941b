# Rscript fields_map.R POINTS CELLS OUT RANGE NUGGET: writes means then SDs, prints seconds.
suppressMessages(library(fields))
given <- commandArgs(TRUE)
points <- read.csv(given[1]); cells <- as.matrix(read.csv(given[2])[c("x", "y")])
range <- as.numeric(given[4]); nugget <- as.numeric(given[5])
seconds <- system.time({
  model <- mKrig(as.matrix(points[c("x", "y")]), points$value, m = 1, aRange = range,
                 lambda = nugget, na.rm = FALSE, find.trA = FALSE)
  halves <- split(seq_len(nrow(cells)), seq_len(nrow(cells)) > nrow(cells) / 2)
  parts <- parallel::mclapply(halves, function(rows) {
    # predictSE scales by the fitted sill, which is divided out.
    cbind(predict(model, cells[rows, ]), predictSE(model, cells[rows, ])^2 / model$summary[["sigma2"]])
  }, mc.cores = 2)
})[["elapsed"]]
both <- do.call(rbind, parts)
writeBin(c(both[, 1], sqrt(both[, 2] + nugget)), given[3])
cat(seconds, "\n")
