# Writes this folder's files: run it here with Rscript. They were made with limma 3.62.2.
library(limma)
set.seed(1)
samples <- data.frame(
  sample = paste0("s", 1:12),
  condition = rep(c("a", "b", "c"), each = 4),
  batch = c("x", "x", "x", "y", "x", "y", "z", "z", "y", "y", "z", "z"),
  age = round(runif(12, 30, 80), 1)
)
genes <- paste0("G", 1:300)
y <- matrix(rnorm(300 * 12), 300, dimnames = list(genes, samples$sample))
y[1:20, ] <- y[1:20, ] + outer(runif(20, 0.5, 1.5), rnorm(12))
y[41:50, ] <- y[41:50, ] + outer(rep(c(-2, 2), 5), rnorm(12))
y <- y * exp(rnorm(300, -1.2, 0.4)) + matrix(rnorm(900, 0, 0.3), 300)[, factor(samples$batch)] + rnorm(300, 22, 2)
y[21:40, samples$condition == "b"] <- y[21:40, samples$condition == "b"] + 1
y[51:60, samples$condition == "c"] <- y[51:60, samples$condition == "c"] - 6
y <- round(y, 3)
sets <- c(
  list(correlated = genes[1:20], up_in_b = genes[21:40], opposed = genes[41:50], down_in_c = genes[51:60]),
  setNames(lapply(c(5, 8, 15, 40, 100, 250), function(size) sample(genes, size)), paste0("random_", 1:6))
)
write.csv(samples, "samples.csv", row.names = FALSE, quote = FALSE)
write.csv(y, "values.csv", quote = FALSE)
writeLines(sapply(names(sets), function(name) paste(c(name, "na", sets[[name]]), collapse = "\t")), "sets.gmt")

tests <- function(design, comparison, contrast, kept = 1:12) {
  x <- model.matrix(as.formula(gsub("numeric", "", design)), samples[kept, ])
  weights <- setNames(numeric(ncol(x)), colnames(x))
  weights[names(contrast)] <- contrast
  found <- camera(y[, kept], ids2indices(sets, genes), x, weights, inter.gene.cor = NA, sort = FALSE)
  data.frame(design, comparison, samples = length(kept), set = rownames(found), found, row.names = NULL)
}
write.csv(rbind(
  tests("~ condition", "b - a", c(conditionb = 1), 1:8),
  tests("~ condition", "b - a", c(conditionb = 1)),
  tests("~ condition", "c - b", c(conditionc = 1, conditionb = -1)),
  tests("~ condition + batch", "b - a", c(conditionb = 1)),
  tests("~ condition + batch + numeric(age)", "c - a", c(conditionc = 1)),
  tests("~ numeric(age) + batch", "age", c(age = 1))
), "camera.csv", row.names = FALSE)

without <- removeBatchEffect(
  y[1:20, ], samples$batch, covariates = samples$age - mean(samples$age), design = model.matrix(~condition, samples)
)
write.csv(signif(without, 12), "without_batch_and_age.csv", quote = FALSE)
