// Two signals among twelve means, under a horseshoe prior.
transformed data {
  vector[12] y = [6.2, -4.9, 0.3, -1.1, 0.8, 0.1, -0.6, 1.4, -0.2, 0.5, -1.7, 0.9]';
}
parameters {
  real<lower=0> global_scale;
  vector<lower=0>[12] local_scale;
  vector[12] white;
}
model {
  global_scale ~ cauchy(0, 0.3);
  local_scale ~ cauchy(0, 1);
  white ~ std_normal();
  y ~ normal(global_scale * local_scale .* white, 1);
}
