// Eight noisy group means, non-centred: the offsets narrow as the spread grows.
transformed data {
  vector[8] estimate = [24, 9, -5, 6, -2, 2, 19, 11]';
  vector[8] error = [14, 10, 15, 12, 9, 11, 10, 17]';
}
parameters {
  real overall;
  real<lower=0> spread;
  vector[8] offsets;
}
model {
  overall ~ normal(0, 5);
  spread ~ cauchy(0, 5);
  offsets ~ std_normal();
  estimate ~ normal(overall + spread * offsets, error);
}
