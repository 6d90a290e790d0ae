# The keys are explained in docs/papers.md.
citation: >-
  I. Djakaria, M. B. Gaib and Resmawan (2021). Analysis of the Rosenzweig-MacArthur predator-prey
  model with anti-predator behavior. doi 10.18860/ca.v6i4.11472

figures:
  fig01: &both [[portrait, states]]
  fig02: *both
  fig03: *both

chosen:
  start: >-
    (0.3, 0.2). From the printed (0.3, 0.3) both species die out, and from this start the solutions
    behave as the paper describes.
  step: 0.05. The paper gives none.
  t_end: 2,000. The text speaks of t = 1,500.
  t_end for long-run behaviour: 10,000, by the default solver.

define:
  trace: re1 + re2
  determinant: re1*re2 - im1*im2
  distance: abs(low_x - x) + abs(high_x - x) + abs(low_y - y) + abs(high_y - y)
  swing: high_x - low_x
  x_star: (beta - alpha*beta + alpha*gamma)/(beta - alpha*delta)
  y_star: x_star*(beta - gamma - delta)/w
  w: gamma + delta - alpha*delta
  Z: alpha^2 - alpha + beta - alpha*beta
  Theta: >-
    delta*(beta*(beta - 2*gamma) + 2*alpha^2*(beta - gamma)
    - alpha*(beta^2 + 2*(beta - gamma) - beta*gamma))
  Upsilon: beta^2*(gamma - alpha + 1) + gamma^2*(alpha + beta)
  mended_trace: (Z*delta^2 - Theta - Upsilon + 2*beta*gamma^2)/(beta - alpha*delta)^2
  threshold: (Theta + Upsilon)/Z
  x_limit: (alpha - beta + gamma + delta)*w/(alpha*w - (beta - gamma - delta)^2)
  multiplier: 1 + 6.956*x + 13.386*y - 6.77*x^2 + 32.968*x*y + 55.507*y^2
  scaled_frequency: multiplier*im1

claims:
- claim: The equilibria
  printed: "three: (0, 0), (1, 0) and coexistence"
  run: &all fig01 fig02 fig03
  read: equilibria
  where: support = x
  expect: found = 3 and point = (1, 0)

- claim: The formulas for the coexistence equilibrium
  printed: x* = (β − αβ + αγ)/(β − αδ), y* = x*(β − γ − δ)/(γ + δ − αδ)
  run: *all
  read: equilibria
  where: support = x y
  expect: point = (x_star, y_star)

- claim: The condition for coexistence to exist (at δ = 0.011, where it does)
  printed: β > α(β − γ) and γ + δ < αδ < β
  run: fig01
  read: equilibria
  where: support = x y
  expect: beta > alpha*(beta - gamma) and gamma + delta < alpha*delta and alpha*delta < beta
  show: point
  cause: One inequality seems reversed. The formula for y* is positive here because γ + δ > αδ.

- claim: "Theorem 1: the origin"
  printed: a saddle, with λ = 1, −0.5
  run: fig01
  read: equilibria
  where: support = none
  expect: stability != undefined and stability = unstable
  show: eigenvalue
  also:
  - label: At t = 50, from (0.01, 0.05)
    run: fig01
    overrides: solver=collocation t_end=50 analysis=[] model.initial={x:0.01,y:0.05}
    read: solution
    show: trajectory
  cause: >-
    The equations are 0/0 at the origin and have no Jacobian there. The printed matrix joins the
    limits along the two axes. Between the axes lies a sector that the origin attracts.

- claim: "Theorem 2: stability of (1, 0) (for δ from 0.2 to 0.38)"
  printed: stable if δ > β − γ, with λ = −1, β − γ − δ
  run: fig01
  overrides: solver=none analysis=equilibria model.params.delta=range(0.2,0.39,0.02)
  read: equilibria
  where: support = x
  given: delta > beta - gamma
  expect: stability = stable and eigenvalue = (beta - gamma - delta, -1)
  also:
  - label: Where it turns stable
    run: fig01
    overrides: &over_delta >-
      solver=none analysis=continuation analysis.continuation.param=delta
      analysis.continuation.span=[0,0.35]
    read: continuation
    where: kind = branch
    expect: delta = beta - gamma

- claim: "Theorem 3: the real part of the eigenvalues at coexistence"
  printed: 2 Re λ = (Zδ² − Θ − Υ)/(β − αδ)²
  run: fig01
  read: equilibria
  where: support = x y
  expect: trace = (Z*delta^2 - Theta - Upsilon)/(beta - alpha*delta)^2
  also:
  - label: With γ²(α − β) in Υ
    run: fig01
    read: equilibria
    where: support = x y
    show: mended_trace
  cause: The term γ²(α + β) in Υ does not follow from the printed Jacobian, which gives γ²(α − β).

- claim: "Theorem 3: local stability of coexistence"
  printed: stable if δ² < (Θ + Υ)/Z
  run: *all
  read: equilibria
  where: support = x y
  given: delta^2 < threshold
  expect: stability = stable
  show: delta threshold
  cause: >-
    The condition holds at all three δ, on both sides of the Hopf point. It inherits the difference
    in the real part.

- claim: "Theorem 4: global stability of coexistence"
  printed: globally stable if x* is below a limit given by the params
  run: fig01
  read: equilibria
  where: support = x y
  given: x < x_limit
  expect: stability = stable
  show: delta x x_limit
  also:
  - label: The paper's Lyapunov function, at δ = 0.026
    run: fig03
    overrides: solver=none analysis=lyapunov analysis.lyapunov.weights={x:1,y:1}
    read: lyapunov
    expect: verdict = proved
    show: witness
  cause: >-
    The condition holds at δ = 0.011, where coexistence is unstable. It comes from an inequality
    without x and y, while the sign of the function's derivative depends on them.

- claim: The Hopf point in δ
  printed: δ = 0.0186, at (0.279, 0.157)
  run: fig01
  overrides: *over_delta
  read: continuation
  where: kind = hopf
  expect: delta = 0.0186 and point = (0.279, 0.157)
  show: frequency

- claim: The condition of Theorem 3 at the Hopf point
  printed: δ² = (Θ + Υ)/Z at δ = 0.0186
  run: fig01
  overrides: *over_delta
  read: continuation
  where: kind = hopf
  expect: delta^2 = threshold
  cause: The same term in Υ as in the real part of the eigenvalues.

- claim: The type of the Hopf point, by the divergence criterion
  printed: supercritical
  run: fig01
  overrides: *over_delta
  read: continuation
  where: kind = hopf
  expect: criticality = supercritical and divergence_coefficient < 0
  show: lyapunov_coefficient

- claim: The eigenvalues of the field times the printed multiplier, at δ = 0.0186
  printed: λ = ±1.615i
  run: fig02
  read: equilibria
  where: support = x y
  expect: scaled_frequency = 1.615

- claim: The value in the divergence criterion
  printed: φ_xx = −21.109
  run: fig01
  overrides: *over_delta
  read: continuation
  where: kind = hopf
  show: divergence_coefficient
  cause: >-
    Its size depends on how the multiplier is scaled and on the coordinates. Only its sign can be
    compared, under the type of the Hopf point.

- claim: "Figure 1: (1, 0) at δ = 0.011"
  printed: a saddle, with λ = −1, 0.279
  run: fig01
  read: equilibria
  where: support = x
  expect: eigenvalue = (0.279, -1) and stability = unstable

- claim: "Figure 1: coexistence at δ = 0.011"
  printed: (0.273, 0.156), unstable, with λ = 0.003 ± 0.220i
  run: fig01
  read: equilibria
  where: support = x y
  expect: point = (0.273, 0.156) and stability = unstable and eigenvalue = 0.003 ± 0.220i

- claim: "Figure 1: long-run behaviour at δ = 0.011, from (0.3, 0.2)"
  printed: lasting oscillations
  run: fig01
  overrides: &long solver=collocation t_end=10000 analysis=[equilibria,attractor]
  read: attractor
  expect: outcome = cycle
  show: low_x high_x

- claim: "Figure 2: (1, 0) at δ = 0.0186"
  printed: a saddle, with λ = −1, 0.271
  run: fig02
  read: equilibria
  where: support = x
  expect: eigenvalue = (0.271, -1) and stability = unstable

- claim: "Figure 2: coexistence at δ = 0.0186"
  printed: (0.279, 0.157), with λ = ±0.220i
  run: fig02
  read: equilibria
  where: support = x y
  expect: point = (0.279, 0.157) and eigenvalue = 0.000 ± 0.220i

- claim: "Figure 2: long-run behaviour at δ = 0.0186, from (0.3, 0.2)"
  printed: smaller oscillations than at δ = 0.011
  run: fig01 fig02
  read: attractor
  expect: swing < previous_swing

- claim: "Figure 3: (1, 0) at δ = 0.026"
  printed: a saddle, with λ = −1, 0.264
  run: fig03
  read: equilibria
  where: support = x
  expect: eigenvalue = (0.264, -1) and stability = unstable

- claim: "Figure 3: the coexistence equilibrium at δ = 0.026"
  printed: (0.285, 0.159)
  run: fig03
  read: equilibria
  where: support = x y
  expect: point = (0.285, 0.159)
  cause: The last digit only. Rounding twice, by way of 0.1585, gives 0.159.

- claim: "Figure 3: stability of coexistence at δ = 0.026"
  printed: stable, with λ = −0.003 ± 0.220i
  run: fig03
  read: equilibria
  where: support = x y
  expect: stability = stable and eigenvalue = -0.003 ± 0.220i

- claim: "Figure 3: long-run behaviour at δ = 0.026, from (0.3, 0.2)"
  printed: settles at coexistence by about t = 1,500
  run: fig03
  read: equilibria attractor
  least: distance
  expect: outcome = equilibrium and support = x y
  show: swing

- claim: "Figures 1 to 3: the solutions from the printed start (0.3, 0.3)"
  printed: neither species dies out
  label: At t = 50
  run: *all
  overrides: solver=collocation t_end=50 analysis=[] model.initial.y=0.3
  read: solution
  expect: trajectory_y > 1e-6
  show: trajectory_x
  cause: >-
    From this start the solution enters the sector that the origin attracts. The figures may have
    been drawn from another one: from (0.3, 0.2) the described behaviour appears.
