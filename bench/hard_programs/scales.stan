// Scales that differ by a factor of a million, away from the origin and with skew.
transformed data {
  vector[7] scale = [1e-3, 1e-2, 0.1, 1, 10, 100, 1e3]';
}
parameters {
  vector[7] x;
  real<lower=0> noise;
}
model {
  noise ~ gamma(10, 10);
  x ~ normal(3 * scale + 1, noise * scale);
}
