description: The Brusselator, an autocatalytic chemical oscillator
equations:
  x: a - (b + 1)*x + x^2*y
  y: b*x - x^2*y
params: {a: 1, b: 3}
initial: {x: 1.2, y: 2.8}
domain: nonnegative
