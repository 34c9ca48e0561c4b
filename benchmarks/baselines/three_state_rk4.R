# One bootstrap replicate's fitting work as the paper describes it: rk4 from deSolve with a
# one-year step, then a least-squares and a maximum-likelihood fit. Prints the two estimates,
# then seconds per replicate. Needs Debian's r-base-core and r-cran-desolve.
suppressMessages(library(deSolve))
counts <- cbind(c(325, 285, 300, 291, 275, 262, 233, 155, 68, 16, 0),
                c(0, 0, 0, 0, 7, 15, 43, 63, 41, 8, 0),
                c(0, 0, 1, 1, 4, 8, 27, 81, 184, 260, 298))
slopes <- function(t, p, theta) {
  i <- theta[2] * 1e-4 * max(0, t - theta[1])
  m <- exp(-10.7 + 0.1 * t)
  list(c(-(i + m) * p[1], i * p[1] - theta[3] * m * p[2], m * p[1] + theta[3] * m * p[2]))
}
states <- function(theta) rk4(c(1, 0, 0), 0:100, slopes, theta)[seq(1, 101, 10), -1]
squares <- function(theta) sum((states(theta) - counts / rowSums(counts))^2)
minus_loglik <- function(theta) -sum(counts * log(pmax(states(theta), 1e-12)))
replicate_once <- function() for (f in c(squares, minus_loglik)) optim(c(30, 5, 2), f)
for (f in c(squares, minus_loglik)) cat(optim(c(30, 5, 2), f)$par, "\n")
cat(median(replicate(7, system.time(replicate_once())[["elapsed"]])), "\n")
