# Rscript gstat_fitted.R TRAIN TEST OUT: fits an exponential variogram, writes means then SDs.
# Columns beyond x, y and value are covariates.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
train <- read.csv(given[1]); test <- read.csv(given[2])
formula <- reformulate(c("1", setdiff(names(train), c("x", "y", "value"))), "value")
set.seed(0)
sampled <- train[sample(nrow(train), min(nrow(train), 20000)), ]
seconds <- system.time({
  bins <- variogram(formula, ~ x + y, sampled)
  # Where its fit fails, as on very skewed data, its starting values are used.
  start <- vgm(mean(tail(bins$gamma, 5)), "Exp", max(bins$dist) / 3, mean(head(bins$gamma, 3)))
  model <- tryCatch(suppressWarnings(fit.variogram(bins, vgm(NA, "Exp", NA, NA))), error = function(e) start)
  if (any(model$range < 0)) model <- start
  most <- if (nrow(train) > 1000) 60 else Inf
  found <- krige(formula, ~ x + y, train, test, model, nmax = most, debug.level = 0)
})[["elapsed"]]
writeBin(c(found$var1.pred, sqrt(found$var1.var)), given[3])
cat(seconds, "\n")
