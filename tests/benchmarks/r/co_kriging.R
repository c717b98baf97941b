# Rscript co_kriging.R JURA.csv.gz: the mean absolute error of Cd, co-kriged with Ni and Zn.
suppressMessages(library(gstat))
sites <- read.csv(commandArgs(TRUE)[1])
held <- sites$split == "validation"
together <- function(second) {
  joint <- gstat(NULL, "Cd", Cd ~ 1, ~ Xloc + Yloc, sites[!held, ])
  for (name in c("Ni", "Zn")) joint <- gstat(joint, name, reformulate("1", name), ~ Xloc + Yloc, second)
  joint
}
error <- function(start) {
  # Cross-variograms need all three at each site.
  joint <- fit.lmc(variogram(together(sites[!held, ])), together(sites), start, correct.diagonal = 1.01)
  mean(abs(predict(joint, sites[held, ], debug.level = 0)$Cd.pred - sites$Cd[held]))
}
# fit.lmc fits only sills. The ranges are Cd's own, or the two that are usual for these data.
fitted <- fit.variogram(variogram(Cd ~ 1, ~ Xloc + Yloc, sites[!held, ]), vgm(NA, "Exp", NA, NA))
nested <- vgm(1, "Sph", 1.3, add.to = vgm(1, "Sph", 0.2, 1))
errors <- c(error(fitted), error(nested))
cat("\n", errors, "\n")
