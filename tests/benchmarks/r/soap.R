# The RMSE of mgcv's soap film smoother, from the tables in a folder.
suppressMessages(library(mgcv))
read <- function(name) read.csv(file.path(commandArgs(TRUE)[1], paste0(name, ".csv")))
shore <- list(as.list(read("shore")[c("x", "y")]))
targets <- read("targets")
fit <- gam(value ~ s(x, y, bs = "so", k = 20, xt = list(bnd = shore)),
           data = read("survey"), knots = read("knots")[c("x", "y")], method = "REML")
cat(sqrt(mean((predict(fit, targets) - targets$truth)^2, na.rm = TRUE)), "\n")
