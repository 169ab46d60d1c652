// A correlation that bends, so that no one metric fits.
parameters {
  real x;
  real y;
}
model {
  x ~ std_normal();
  y ~ normal(square(x), 0.3);
}
