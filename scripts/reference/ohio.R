# Writes ohio_gee_clusters.csv and ohio_gee_cases.csv: the one-step Cook's distances of Preisser & Qaqish (1996)
# for a logistic GEE with exchangeable correlation, in the model-based metric. Base R only.
#   Rscript scripts/reference/ohio.R FOLDER
source("scripts/reference/common.R")

ohio <- example("ohio")
x <- model.matrix(~ age + smoke, ohio)
members <- split(seq_len(nrow(ohio)), ohio$id)
total <- function(parts, term) Reduce(`+`, lapply(parts, term))

# The moment estimates at `beta`, and each cluster's derivative D, residuals e and covariance V (without dispersion).
state <- function(beta) {
  mu <- plogis(drop(x %*% beta))
  sd <- sqrt(mu * (1 - mu))
  pearson <- (ohio$resp - mu) / sd
  dispersion <- sum(pearson^2) / (nrow(x) - ncol(x))
  products <- total(members, function(rows) (sum(pearson[rows])^2 - sum(pearson[rows]^2)) / 2)
  alpha <- products / (dispersion * (sum(choose(lengths(members), 2)) - ncol(x)))
  clusters <- lapply(members, function(rows) list(
    D = sd[rows]^2 * x[rows, , drop = FALSE],
    e = ohio$resp[rows] - mu[rows],
    V = outer(sd[rows], sd[rows]) * (alpha + (1 - alpha) * diag(length(rows)))
  ))
  list(clusters = clusters, dispersion = dispersion, M = total(clusters, function(k) crossprod(k$D, solve(k$V, k$D))))
}

beta <- coef(glm(resp ~ age + smoke, binomial, ohio))
for (iteration in 1:50) {
  fit <- state(beta)
  step <- drop(solve(fit$M, total(fit$clusters, function(k) crossprod(k$D, solve(k$V, k$e)))))
  if (max(abs(step)) < 1e-14) break
  beta <- beta + step
}
stopifnot(max(abs(step)) < 1e-14)

cook <- function(D, e, V) {
  spread <- solve(fit$M, t(D))
  change <- spread %*% solve(V - D %*% spread, e)
  sum(change * (fit$M %*% change)) / (ncol(x) * fit$dispersion)
}

# A case's own part is what remains after regression on the rest of its cluster.
of_cases <- function(k) {
  sapply(seq_along(k$e), function(j) {
    slopes <- solve(k$V[-j, -j], k$V[-j, j])
    cook(k$D[j, ] - slopes %*% k$D[-j, ], k$e[j] - slopes %*% k$e[-j], k$V[j, j] - slopes %*% k$V[-j, j])
  })
}

keep("ohio_gee_clusters", data.frame(cluster = names(members), cook = sapply(fit$clusters, do.call, what = cook)))
keep("ohio_gee_cases", data.frame(case = seq_len(nrow(ohio)), cook = unsplit(lapply(fit$clusters, of_cases), ohio$id)))
