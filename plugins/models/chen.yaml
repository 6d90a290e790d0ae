description: Chen's system, chaotic at orders well below 1 too
equations:
  x: a*(y - x)
  y: (c - a)*x - x*z + c*y
  z: x*y - b*z
params: {a: 35, b: 3, c: 28}
initial: {x: -9, y: -5, z: 14}
