# Simulates two studies and analyses them with limma 3.54.1 and sva 3.46.0. Run it in this folder.
library(limma)
library(sva)
set.seed(25)
rows <- 400
sd <- 0.3 * sqrt(6 / rchisq(rows, 6))
change <- c(rep(c(1.5, -1.5), 20), rep(0, rows - 40))
simulate <- function(effects, spread) {
  y <- round(rnorm(rows, 22, 2) + effects + outer(sd, spread) * rnorm(length(effects)), 2)
  dimnames(y) <- list(paste0("P", seq_len(rows)), paste0("s", seq_along(spread)))
  y
}
save <- function(table, name) write.csv(table, name, quote = FALSE, na = "")

# Three conditions in two batches, with sds in the ratio 1 : 2 : 0.7, and gaps.
condition <- factor(rep(c("a", "b", "c"), c(6, 4, 4)))
batch <- rep(c("x", "y"), 7)
y <- simulate(outer(change, condition == "b") + outer(rnorm(rows), batch == "y"), c(1, 2, 0.7)[condition])
y[sample(length(y), 150)] <- NA
design <- model.matrix(~ condition + batch)
weights <- arrayWeights(y[complete.cases(y), ], design, var.group = condition, prior.n = 0)
fit <- eBayes(lmFit(y, design, weights = weights))
save(y, "unequal.csv")
save(data.frame(condition, batch, weight = signif(weights, 5), row.names = colnames(y)), "unequal_samples.csv")
save(signif(data.frame(lfc = fit$coefficients[, 2], t = fit$t[, 2]), 4), "unequal_limma.csv")

# Two conditions, and a batch that has two of a's samples and six of b's.
condition <- factor(rep(c("a", "b"), each = 8))
batch <- rep(c(1, 0, 1, 0), c(2, 6, 6, 2))
loadings <- rnorm(rows, 0, 0.8) * rbinom(rows, 1, 0.6)
y <- simulate(outer(change, condition == "b") + outer(loadings, batch), rep(1, 16))
design <- model.matrix(~condition)
surrogate <- drop(sva(y, design, design[, 1, drop = FALSE])$sv)
save(y, "batch.csv")
save(data.frame(condition, truth = batch, sva = signif(surrogate, 4), row.names = colnames(y)), "batch_samples.csv")
save(signif(data.frame(t = eBayes(lmFit(y, cbind(design, surrogate)))$t[, 2]), 4), "batch_sva.csv")
