# The keys are explained in docs/papers.md.
citation: >-
  Zulaikha, A. Suryanto and S. Anam (2018). Dynamical analysis of fractional-order predator-prey
  model with prey refuge and additional food for predator.

figures:
  fig01: &by_state [[x, y]]
  fig02: [[states, portrait], [states, portrait]]
  fig03: *by_state

chosen:
  scheme: As printed (grunwald with start=power), but with the history sum added.
  step: 0.01. The paper gives none.
  t_end: 5,000, 2,000 and 3,000 for figures 1, 2 and 3. The text gives none.
  start of figures 2 and 3: (1.5, 0.5), which is printed for figure 1.
  β in figure 3: 0.21, as in its caption.
  t_end for long-run behaviour: 20,000, and up to 10⁷ where the approach is slow, by the default solver.
  values for Theorem 12, part 1: Those of figure 1 with γ = 0.5, which meet its condition.
  M in Theorem 7: 5, with both states from 0 to M.

define:
  trace: re1 + re2
  determinant: re1*re2 - im1*im2
  distance: abs(low_x - x) + abs(high_x - x) + abs(low_y - y) + abs(high_y - y)
  sigma: 1 + theta*xi
  x_star: (delta + (delta*theta - beta)*xi)/(beta*(1 - c) - delta)
  y_star: (1 - x_star/gamma)*(sigma + x_star)/(1 - c)
  growth: beta*((1 - c)*gamma + xi)/(sigma + gamma)
  growth_without_prey: beta*((1 - c)*gamma + xi)/sigma
  computed_growth: re1 + delta
  a1: x/gamma*((gamma - x)/(sigma + x) - 1)
  a2: beta*(1 - c)*((1 - c)*sigma - xi)*x*y/(sigma + x)^3
  printed_bound: gamma*(1 + beta*xi - delta)^2/(4*(beta*xi - delta))
  M: high_x
  L1: 1 + 2*M + beta*xi*M + (1 + beta)*sigma*(1 - c)*M
  L2: (1 + beta)*sigma*(1 - c)*M + (1 - c)*M^2*(1 + beta) + beta*xi*(sigma + M) + delta
  first_step: >-
    initial_x/Gamma(1 - order)
    + step^order*initial_x*(1 - initial_x/gamma - (1 - c)*initial_y/(sigma + initial_x))
  mended_step: first_step + order*initial_x
  drift: abs(trajectory_x - initial_x)
  convergence_rate: log(previous_error/error)/log(previous_step/step)

claims:
- claim: "Theorem 5: solutions stay non-negative"
  printed: x, y ≥ 0 for all t
  run: &all fig01 fig02 fig03
  overrides: solver=none analysis=positivity order=0.9
  read: positivity
  expect: verdict = proved

- claim: "Theorem 6: solutions are uniformly bounded"
  printed: x + y/β is bounded
  run: *all
  overrides: &bound >-
    solver=none order=0.9 analysis=boundedness analysis.boundedness.weights={x:1,y:1/beta}
  read: boundedness
  expect: verdict = proved
  show: bound

- claim: "Theorem 6: the limiting bound on x + y/β (at the values of figure 2)"
  printed: γ(1 + βξ − δ)²/(4(βξ − δ))
  run: fig02
  overrides: *bound
  read: boundedness
  expect: bound <= printed_bound
  cause: >-
    The denominator βξ − δ is negative at all of the paper's values, and so is the printed bound.
    The rate in equation 6 seems to have its sign reversed.

- claim: "Theorem 7: a Lipschitz constant, and so a unique solution (with M = 5)"
  printed: max(L₁, L₂) is a Lipschitz constant
  run: *all
  overrides: solver=none order=0.9 analysis=lipschitz analysis.lipschitz.box={x:[0,5],y:[0,5]}
  read: lipschitz
  expect: verdict = proved and constant <= max(L1, L2)

- claim: "Section 3: the formulas for the coexistence equilibrium"
  printed: x* = (δ + (δθ − β)ξ)/(β(1 − c) − δ), y* = (1 − x*/γ)(1 + θξ + x*)/(1 − c)
  run: fig02 fig03
  overrides: &once solver=none analysis=equilibria order=0.9
  read: equilibria
  where: support = x y
  expect: point = (x_star, y_star)

- claim: "Section 3: the conditions for coexistence to exist (in figures 2 and 3, where it does)"
  printed: x* < γ, β < δ/(1 − c) and δ < βξ/(1 + θξ)
  run: fig02 fig03
  overrides: *once
  read: equilibria
  where: support = x y
  expect: x < gamma and beta < delta/(1 - c) and delta < beta*xi/sigma
  cause: >-
    The conditions cover a negative numerator and denominator of x*. The case in which both are
    positive, which these figures use, is left out.

- claim: "Theorem 9, part 1: the origin"
  printed: unstable, with λ = 1, βξ/(1 + θξ) − δ
  run: *all
  read: equilibria
  where: support = none
  expect: stability = unstable and eigenvalue = (1, beta*xi/sigma - delta)

- claim: "Theorem 9, part 2: the equilibrium (γ, 0)"
  printed: >-
    stable if β((1 − c)γ + ξ)/(1 + θξ + γ) < δ; one eigenvalue is the difference, the other −1
  run: *all
  overrides: *once
  read: equilibria
  where: support = x
  given: growth < delta
  expect: stability = stable and eigenvalue = (growth - delta, -1)

- claim: "Theorem 9: the characteristic equation at coexistence"
  printed: λ² − a₁λ + a₂ = 0
  run: fig02 fig03
  overrides: *once
  read: equilibria
  where: support = x y
  expect: trace = a1 and determinant = a2

- claim: "Theorem 9, part 3: stability of coexistence (at the values of figure 2)"
  printed: stable whenever it exists
  run: fig02
  read: equilibria
  where: support = x y
  expect: stability = stable
  show: eigenvalue
  cause: >-
    Case (c) of the proof takes the argument of a complex eigenvalue as π. The paper's own figure 2
    shows the loss of stability above a critical order.

- claim: "Theorem 12, part 1: global stability of (γ, 0) (at γ = 0.5)"
  printed: x − γ − γ ln(x/γ) + y/β is a Lyapunov function if β((1 − c)γ + ξ)/(1 + θξ + x) ≤ δ
  run: fig01
  overrides: >-
    solver=none order=0.9 model.params.gamma=0.5 analysis=lyapunov
    analysis.lyapunov.weights={x:1,y:1/beta}
  read: lyapunov
  given: growth_without_prey <= delta
  expect: verdict = proved and level = inf

- claim: "Theorem 12, part 2: global stability of coexistence (figure 2, order 0.91)"
  printed: globally stable in the wedge y/y* > x/x* > 1
  label: From (1.5, 2.5), in the wedge
  run: fig02
  overrides: >-
    solver=collocation t_end=20000 analysis=[equilibria,attractor] order=0.91 model.initial.y=2.5
  read: equilibria attractor
  where: support = x y
  given: initial_y/y > initial_x/x and initial_x/x > 1
  expect: outcome = equilibrium and stability = stable
  cause: Solutions leave the wedge, and Lemma 11 needs a set that they stay in.

- claim: "Section 4: the sign of the history sum in the scheme (first step, order 0.9)"
  printed: the sum over earlier steps is subtracted
  run: fig02
  overrides: &step order=0.9 t_end=0.01 samples=2 analysis=[]
  read: solution
  expect: trajectory_x = first_step - order*initial_x
  also:
  - {label: With the sum added, run: fig02, overrides: *step, read: solution, show: mended_step}
  cause: >-
    A sign in print, or in our copy of the text. With it the prey would be negative after one step,
    so the figures were presumably computed with the sum added.

- claim: "Section 4: the scheme's starting term (at order 0.6)"
  printed: the scheme maintains the model's dynamical properties
  label: From the equilibrium (2.6, 0) to t = 1, with the printed starting term
  run: fig01
  overrides: order=0.6 t_end=1 samples=2 analysis=[] model.initial={x:2.6,y:0}
  read: solution
  expect: drift = 0
  also:
  - label: Applied to y − y₀
    run: fig01
    overrides: order=0.6 t_end=1 samples=2 analysis=[] model.initial={x:2.6,y:0} solver.start=shift
    read: solution
    show: drift
  - label: Over steps 2^-8 and 2^-10 in figure 3, with the printed starting term
    run: fig03
    overrides: order=0.6 t_end=20 samples=21 analysis=accuracy solver.step=2^-8,2^-10
    read: accuracy
    show: convergence_rate
  - label: Applied to y − y₀
    run: fig03
    overrides: >-
      order=0.6 t_end=20 samples=21 analysis=accuracy solver.step=2^-8,2^-10 solver.start=shift
    read: accuracy
    show: convergence_rate
  cause: >-
    The term (n+1)^(−q)·y₀/Γ(1−q) only approximates the sum of the weights. So it moves an
    equilibrium, and the scheme converges at rate 1 − q. Applied to y − y₀, it has rate 1.

- claim: "Figure 1: the equilibria"
  printed: "two: (0, 0), and (2.6, 0), which is stable as 0.07 < δ"
  run: fig01
  overrides: *once
  read: equilibria
  where: support = x
  expect: found = 2 and point = (2.6, 0) and stability = stable and computed_growth = 0.07

- claim: "Figure 1: long-run behaviour"
  printed: goes to (2.6, 0) at orders 0.6 to 0.9
  run: fig01
  overrides: &longest solver=collocation t_end=1e7 analysis=[equilibria,attractor]
  read: equilibria attractor
  least: distance
  expect: outcome = equilibrium and point = (2.6, 0)

- claim: "Figure 1: the order and the speed of convergence (distance in the last quarter)"
  printed: the order affects the speed
  run: fig01
  overrides: solver=collocation analysis=[equilibria,attractor]
  read: equilibria attractor
  where: support = x
  expect: distance != previous_distance

- claim: "Figure 2: the equilibria"
  printed: "three: (0, 0) and (4, 0), both unstable, and (1.295, 1.944)"
  run: fig02
  overrides: *once
  read: equilibria
  where: support = x y
  expect: found = 3 and point = (1.295, 1.944)
  also:
  - label: Without predators
    run: fig02
    overrides: *once
    read: equilibria
    where: support != x y
    expect: stability = unstable
    show: point

- claim: "Figure 2: the critical order"
  printed: "0.90"
  run: fig02
  overrides: *once
  read: equilibria
  where: support = x y
  expect: critical_order = 0.90

- claim: "Figure 2: long-run behaviour at order 0.88"
  printed: goes to (1.295, 1.944)
  run: fig02
  overrides: &long solver=collocation t_end=20000 analysis=[equilibria,attractor]
  read: equilibria attractor
  least: distance
  given: order < 0.9
  expect: outcome = equilibrium and point = (1.295, 1.944)

- claim: "Figure 2: long-run behaviour at order 0.91"
  printed: a stable limit cycle
  run: fig02
  overrides: *long
  read: attractor
  given: order > 0.9
  expect: outcome = cycle
  show: period

- claim: "Figure 3: the equilibria without predators"
  printed: (0, 0) and (1.5, 0), both unstable
  run: fig03
  overrides: *once
  read: equilibria
  where: support != x y
  expect: stability = unstable
  show: point

- claim: "Figure 3: the coexistence equilibrium (β = 0.21, as in the caption)"
  printed: (0.852, 1.058)
  run: fig03
  overrides: *once
  read: equilibria
  where: support = x y
  expect: point = (0.852, 1.058)
  also:
  - label: At β = 0.2
    run: fig03
    overrides: solver=none analysis=equilibria order=0.9 model.params.beta=0.2
    read: equilibria
    where: support = x y
    show: point
  cause: The printed point is that of β = 0.2.

- claim: "Figure 3: long-run behaviour"
  printed: coexistence is stable at every order, and is reached at orders 0.6 to 0.9
  run: fig03
  overrides: solver=collocation t_end=1e5 analysis=[equilibria,attractor]
  read: equilibria attractor
  least: distance
  expect: outcome = equilibrium and support = x y and re1 < 0
