# Writes this folder's files: run it here with Rscript. They were made with R 4.2.2 and limma 3.54.1.
set.seed(1)
samples <- data.frame(
  sample = paste0("s", 1:24),
  group = rep(c("a", "b", "c"), c(6, 8, 10)),
  time = rep(c("early", "late"), 12),
  subject = rep(paste0("p", 1:12), each = 2),
  batch = sample(c("x", "y", "z"), 24, replace = TRUE),
  age = round(runif(24, 30, 80), 1)
)
y <- round(matrix(rnorm(40 * 24), 40) * exp(rnorm(40, -1, 0.4)) + rnorm(40, 0, 0.3), 2)
dimnames(y) <- list(paste0("f", 1:40), samples$sample)
y[-(1:2), ][runif(38 * 24) < 0.1] <- NA
y[3, samples$batch == "z"] <- NA
y[4, samples$group == "c"] <- NA
write.csv(samples, "samples.csv", row.names = FALSE, quote = FALSE)
write.csv(y, "values.csv", quote = FALSE)

# Type II: drop1 in the model without the terms that contain the one tested, over the whole model's error.
type_2 <- function(design, feature) {
  data <- na.omit(cbind(samples, y = y[feature, ]))
  labels <- attr(terms(as.formula(design)), "term.labels")
  whole <- lm(reformulate(labels, "y"), data)
  do.call(rbind, lapply(labels, function(term) {
    parts <- strsplit(term, ":")[[1]]
    given <- labels[!sapply(strsplit(labels, ":"), function(other) all(parts %in% other))]
    dropped <- drop1(lm(reformulate(c(given, term), "y"), data), term)[2, ]
    f <- dropped$`Sum of Sq` / dropped$Df / sigma(whole)^2
    p <- if (dropped$Df) pf(f, dropped$Df, whole$df.residual, lower.tail = FALSE) else NA
    data.frame(design, feature, term, df = dropped$Df, df_residual = whole$df.residual, p_value = signif(p, 11))
  }))
}
designs <- c("~ group + batch + age", "~ group * time + batch", "~ group * age + time", "~ group * time + subject")
tests <- do.call(rbind, Map(type_2, rep(designs, each = 6), rownames(y)[1:6]))
write.csv(tests, "type_2.csv", row.names = FALSE, quote = FALSE)

of_ratios <- function(x) with(limma::eBayes(limma::lmFit(y[, 1:6], x)), cbind(coefficients[, 1], p.value[, 1]))
age <- samples$age[1:6]
ratios <- cbind(of_ratios(matrix(1, 6)), of_ratios(cbind(1, age - mean(age))))
colnames(ratios) <- c("lfc", "p_value", "lfc_at_mean_age", "p_value_at_mean_age")
write.csv(signif(ratios, 11), "ratios.csv", quote = FALSE)
