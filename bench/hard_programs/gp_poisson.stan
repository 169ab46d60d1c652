// Counts whose log rate is a Gaussian process with unknown length scale and amplitude, non-centred.
transformed data {
  int N = 11;
  array[N] real x = {-10, -8, -6, -4, -2, 0, 2, 4, 6, 8, 10};
  array[N] int count = {52, 41, 19, 9, 3, 5, 12, 36, 71, 66, 27};
}
parameters {
  real<lower=0> length_scale;
  real<lower=0> amplitude;
  vector[N] white;
}
transformed parameters {
  vector[N] log_rate = cholesky_decompose(add_diag(gp_exp_quad_cov(x, amplitude, length_scale), 1e-10)) * white;
}
model {
  length_scale ~ gamma(25, 4);
  amplitude ~ normal(0, 2);
  white ~ std_normal();
  count ~ poisson_log(log_rate);
}
