description: Lorenz's convection equations, chaotic at orders near 1
equations:
  x: sigma*(y - x)
  y: x*(rho - z) - y
  z: x*y - beta*z
params: {sigma: 10, rho: 28, beta: 8/3}
initial: {x: 1, y: 1, z: 1}
