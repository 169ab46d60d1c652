// Neal's funnel, in ten dimensions.
parameters {
  real log_variance;
  vector[9] x;
}
model {
  log_variance ~ normal(0, 3);
  x ~ normal(0, exp(log_variance / 2));
}
