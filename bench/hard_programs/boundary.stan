// A wall that the parameters' declarations do not show.
parameters {
  vector[3] x;
}
model {
  if (x[1] + x[2] < -0.5) {
    target += negative_infinity();
  }
  x ~ std_normal();
}
