# Rscript spam.R POINTS.csv TAPER RANGE NUGGET: prints seconds, log determinant and y' S^-1 y.
suppressMessages(library(spam))
given <- commandArgs(TRUE)
points <- read.csv(given[1])
taper <- as.numeric(given[2]); range <- as.numeric(given[3]); nugget <- as.numeric(given[4])
options(spam.nearestdistnnz = c(60 * nrow(points), 400), spam.cholsymmetrycheck = FALSE)
distances <- nearest.dist(as.matrix(points[c("x", "y")]), delta = taper, upper = NULL)

covariance <- function() {
  matrix <- distances
  h <- distances@entries
  matrix@entries <- exp(-h / range) * (1 - h / taper)^4 * (1 + 4 * h / taper) + nugget * (h == 0)
  matrix
}
# The ordering and the symbolic factor are found once, as a fit would find them.
factor <- chol(covariance(), memory = list(nnzR = 6e7))
seconds <- min(replicate(2, system.time({
  factor <<- update(factor, covariance())
  squares <<- sum(forwardsolve(factor, points$value)^2)
})[["elapsed"]]))
cat(sprintf("%.15g", c(seconds, 2 * determinant(factor)$modulus, squares)), "\n")
