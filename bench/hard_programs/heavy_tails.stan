// Tails from barely a variance to none.
parameters {
  vector[6] x;
}
model {
  x ~ student_t([1.5, 2, 2.5, 3, 3, 4]', 0, 1);
}
