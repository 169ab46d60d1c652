// Baldur's model (paper_form.stan) with a likelihood for the gaps. To change it, copy this file and give the copy
// as Baldur(model=...): a program that reads x_gap and at_random gets this data block for every feature.
//
//   sigma ~ gamma(alpha, beta)                        y ~ normal(x * mu, sigma * u)
//   x_not * mu ~ normal(mu_not, sigma * spread)       y_diff ~ normal(c' * mu, hypot(sigma * xi, doubt))
//   P(a gap) = 1 - (1 - at_random) * Phi(detection + slope * x_gap * mu)
//
// Given sigma the first two lines make mu normal, so it is written as centre + sigma * root * z.
data {
  int<lower=1> N;                   // observed values
  int<lower=1> K;                   // the columns of the design that they determine
  int<lower=1> C;                   // contrasts
  matrix[N, K] x;
  vector[N] y;                      // log2 intensities
  vector<lower=0>[N] u;             // the uncertainty of each
  matrix[K, C] c;                   // contrast weights; 0 if a condition is empty, whose change is added afterwards
  vector<lower=0>[C] xi;            // sd of each decision variable, in units of sigma
  vector<lower=0>[C] doubt;         // and its further sd, where a value alone among gaps may be a wrong match
  real<lower=0> alpha;              // shape of the prior on sigma
  real<lower=0> beta;               // its rate

  // The empirical Bayes prior, for each condition with two or more values. Everything else has a flat one.
  int<lower=0> J;
  matrix[J, K] x_not;               // the mean of its rows of x
  vector[J] mu_not;                 // the mean of its values
  vector<lower=0>[J] spread;

  int<lower=0> M;                   // sets of gaps that are alike
  int<lower=0, upper=K> L;          // they involve the first L columns alone
  matrix[M, L] x_gap;
  vector[M] gaps;                   // how many are in each set
  vector[M] detection;
  real<lower=0> slope;
  real<lower=0, upper=1> at_random;

  // Each gap counts as a residual of the expected size, so that sigma stays on a complete feature's scale.
  real<lower=0> extra_count;
  real<lower=0> extra_squares;      // the sum of their (residual / u)^2
}
transformed data {
  // The prior has the form of J further values.
  vector[N + J] weights = inv(append_row(u, spread));
  matrix[N + J, K] rows_weighted = diag_pre_multiply(weights, append_row(x, x_not));
  vector[N + J] values_weighted = weights .* append_row(y, mu_not);
  matrix[K, K] inverse_root = mdivide_left_tri_low(cholesky_decompose(crossprod(rows_weighted)), identity_matrix(K));
  matrix[K, K] root = cholesky_decompose(crossprod(inverse_root));
  vector[K] centre = root * (root' * (rows_weighted' * values_weighted));
  real count = N + J - K + extra_count;
  real squares = dot_self(values_weighted - rows_weighted * centre) + extra_squares;

  // The root is lower triangular, so the gaps depend on the first L elements of z alone.
  // P(a gap) is in proportion to base + erfc(probit / sqrt(2)).
  vector[M] start = (detection + slope * (x_gap * head(centre, L))) / sqrt2();
  matrix[M, L] rise = slope * (x_gap * root[1 : L, 1 : L]) / sqrt2();
  real base = 2 * at_random / (1 - at_random);
}
parameters {
  real<lower=0> sigma;
  vector[L] z;
}
model {
  real log_sigma = log(sigma);
  target += (alpha - 1) * log_sigma - beta * sigma;
  target += -count * log_sigma - 0.5 * (squares / square(sigma) + dot_self(z));
  if (M > 0) {
    target += dot_product(gaps, log(base + erfc(start + sigma * (rise * z))));
  }
}
generated quantities {
  vector[K] mu = centre;
  vector[C] sigma_lfc = sigma * xi;
  vector[C] y_diff;
  for (k in 1 : K) {
    real noise = sigma * (k <= L ? z[k] : std_normal_rng());
    for (i in k : K) {
      mu[i] += root[i, k] * noise;
    }
  }
  for (m in 1 : C) {
    y_diff[m] = dot_product(col(c, m), mu) + sqrt(square(sigma_lfc[m]) + square(doubt[m])) * std_normal_rng();
  }
}
