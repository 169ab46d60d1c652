// One protein under the joint method, without its approximations; see docs/joint.md.
// What the method learns from the whole experiment is data here.
data {
  int<lower=1> P;  // peptides
  int<lower=1> N;  // samples
  int<lower=1> K;  // columns of the design
  int<lower=1> C;  // contrasts
  matrix[N, K] x;
  matrix[K, C] c;
  vector[K] prior_mean;  // the protein's level for a condition, and 0 for any other column
  real<lower=0> prior_sd;

  int<lower=1> V;  // values
  array[V] int<lower=1, upper=P> value_peptide;
  array[V] int<lower=1, upper=N> value_sample;
  vector[V] y;
  vector<lower=0>[V] value_trend;  // the noise's variance, before the peptide's own factor

  int<lower=0> G;  // gaps
  array[G] int<lower=1, upper=P> gap_peptide;
  array[G] int<lower=1, upper=N> gap_sample;
  vector<lower=0>[G] gap_trend;

  vector[N] intercepts;  // with the next three, the detection curves
  real<lower=0> slope;
  real<lower=0> feature_sd;
  real<lower=0, upper=1> at_random;

  vector<lower=0>[P] factor_scale;  // the prior of each peptide's factor
  real<lower=0> factor_df;
  real<lower=0> sample_scale;  // the prior of the variance between samples
  real<lower=0> sample_df;
}
parameters {
  vector[K] beta;
  vector[N] theta;  // the protein's abundance in each sample
  vector[P] a;  // the peptides' offsets
  vector<lower=0>[P] f;
  real<lower=0> sample_variance;
  vector[P] readiness;
}
model {
  vector[P] nu = feature_sd * readiness;

  beta ~ normal(prior_mean, prior_sd);
  a ~ normal(0, 2);
  f ~ inv_gamma(factor_df / 2, factor_df / 2 * factor_scale);
  sample_variance ~ inv_gamma(sample_df / 2, sample_df / 2 * sample_scale);
  readiness ~ std_normal();
  theta ~ normal(x * beta, sqrt(sample_variance));

  y ~ student_t(4, a[value_peptide] + theta[value_sample], sqrt(f[value_peptide] .* value_trend));
  target += sum(log(Phi(intercepts[value_sample] + slope * y + nu[value_peptide])));
  if (G > 0) {
    // The unseen value is integrated out, which flattens the curve.
    vector[G] probit = (intercepts[gap_sample] + slope * (a[gap_peptide] + theta[gap_sample]) + nu[gap_peptide])
                       ./ sqrt(1 + square(slope) * f[gap_peptide] .* gap_trend);
    target += sum(log(at_random + (1 - at_random) * Phi(-probit)));
  }
}
generated quantities {
  vector[C] lfc = c' * beta;
}
