description: An SIR epidemic with births and deaths, in fractions of the population
equations:
  S: mu - beta*S*I - mu*S
  I: beta*S*I - (gamma + mu)*I
  R: gamma*I - mu*R
params: {beta: 0.5, gamma: 0.1, mu: 0.02}
initial: {S: 0.99, I: 0.01, R: 0}
domain: nonnegative
labels: {S: susceptible, I: infected, R: recovered}
