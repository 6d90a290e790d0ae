description: An SEIR epidemic with births and deaths, in fractions of the population
equations:
  S: mu - beta*S*I - mu*S
  E: beta*S*I - (sigma + mu)*E
  I: sigma*E - (gamma + mu)*I
  R: gamma*I - mu*R
params: {beta: 0.5, sigma: 0.2, gamma: 0.1, mu: 0.02}
initial: {S: 0.99, E: 0, I: 0.01, R: 0}
domain: nonnegative
labels: {S: susceptible, E: exposed, I: infectious, R: recovered}
