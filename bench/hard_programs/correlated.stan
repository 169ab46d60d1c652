// Neighbours correlate at 0.99, in more dimensions than get a dense metric.
transformed data {
  int N = 50;
  real correlation = 0.99;
}
parameters {
  vector[N] x;
}
model {
  x[1] ~ std_normal();
  x[2 : N] ~ normal(correlation * x[1 : N - 1], sqrt(1 - square(correlation)));
}
