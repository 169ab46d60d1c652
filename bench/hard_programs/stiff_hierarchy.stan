// Precise group means in the non-centred form, which ties the offsets to a thin, curved ridge.
transformed data {
  vector[12] estimate = [1.9, -0.7, 3.1, 0.4, 1.2, -1.8, 2.4, 0.9, 4.0, -0.2, 1.5, 0.1]';
}
parameters {
  real overall;
  real<lower=0> spread;
  vector[12] offsets;
}
model {
  overall ~ normal(0, 5);
  spread ~ normal(0, 3);
  offsets ~ std_normal();
  estimate ~ normal(overall + spread * offsets, 0.1);
}
