# The keys are explained in docs/papers.md.
citation: >-
  S. Karthikeyan, P. Ramesh and M. Sambath (2023). Stability analysis of fractional-order
  predator-prey model with anti-predator behaviour and prey refuge. doi 10.22124/jmm.2023.23604.2107

figures:
  fig01: &both [[states, portrait]]
  fig02: *both
  fig03: *both
  fig04: *both
  fig05: *both
  fig06: *both
  fig07: *both
  fig08: *both
  fig09: *both
  fig10: *both
  fig11: *both
  fig12: *both
  fig13: *both
  fig14: *both
  fig15: *both
  fig16: *both

chosen:
  t_end: 500, where the time axes of the figures end. The text gives none.
  start and step of figures 11 to 16: (3, 4) and 2^-6, which are printed for figures 1 to 10.
  t_end for long-run behaviour: 2,000 to 10,000, by the default solver. At 500 some orbits have not settled.
  values for the theorems: A grid of θ from 0 to 0.9 and μ from 0 to 0.06, at orders 0.8 and 0.95.
  M in Theorem 3: 20, the carrying capacity, with both states from 0 to M.

define:
  trace: re1 + re2
  determinant: re1*re2 - im1*im2
  discriminant: trace^2 - 4*determinant
  distance: abs(low_u - u) + abs(high_u - u) + abs(low_v - v) + abs(high_v - v)
  s: (1 - theta)^2
  K: alpha/beta
  den: gamma + s*u^2
  cubic: mu*s*u^3 + s*(delta - eta)*u^2 + mu*gamma*u + delta*gamma
  invasion: eta*s*K^2/(gamma + s*K^2) - (delta + mu*K)
  b11: alpha - 2*beta*u + 2*s^2*u^3*v/den^2 - 2*s*u*v/den
  b12: -s*u^2/den
  b21: -mu*v - 2*eta*s^2*u^3*v/den^2 + 2*eta*s*u*v/den
  b22: -delta - mu*u + eta*s*u^2/den
  mended_v: (alpha - beta*u)*(gamma + s*u^2)/(s*u)
  equilibrium_inside: stability
  M: high_u
  m1: alpha + 2*beta*M + 2*gamma*M^2*s*(1 + eta) + mu*M
  m2: gamma*M^2*s*(1 + eta) + M^4*s^2*(1 + eta) + delta + mu*M
  factor: s*(gamma - s*witness_u*u)/((gamma + s*witness_u^2)*den)

claims:
- claim: "Theorem 2: solutions stay non-negative"
  printed: u, v ≥ 0 for all t
  run: &values fig01 fig02 fig06 fig07 fig11 fig16
  overrides: solver=none analysis=positivity
  read: positivity
  expect: verdict = proved

- claim: "Theorem 2: solutions are uniformly bounded"
  printed: u + v/η is bounded
  run: *values
  overrides: &bound >-
    solver=none analysis=boundedness analysis.boundedness.weights={u:1,v:1/eta}
    analysis.boundedness.rate=delta
  read: boundedness
  expect: verdict = proved

- claim: "Theorem 2: the limiting bound on u + v/η"
  printed: (α+δ)²/(4β)
  run: fig11
  overrides: *bound
  read: boundedness
  expect: bound = (alpha + delta)^2/(4*beta)
  also:
  - label: At the equilibrium without predators
    run: fig11
    read: equilibria
    where: support = u
    expect: u + v/eta <= (alpha + delta)^2/(4*beta)
  cause: The last step, by Lemma 2, divides the constant by δ. The bound is (α+δ)²/(4βδ).

- claim: "Theorem 3: a Lipschitz constant, and so a unique solution (with M = 20)"
  printed: max(m₁, m₂) is a Lipschitz constant
  run: *values
  overrides: solver=none analysis=lipschitz analysis.lipschitz.box={u:[0,20],v:[0,20]}
  read: lipschitz
  expect: verdict = proved and constant <= max(m1, m2)

- claim: "Section 5: the equilibrium E₀ and its eigenvalues"
  printed: (0, 0) is unstable, with λ = α, −δ
  run: fig11
  overrides: &grid >-
    solver=none analysis=equilibria order=[0.8,0.95] model.params.theta=[0,0.3,0.6,0.9]
    model.params.mu=[0,0.01,0.02,0.04,0.06]
  read: equilibria
  where: support = none
  expect: eigenvalue = (alpha, -delta) and stability = unstable

- claim: "Section 5: the equilibrium E₁ and its eigenvalues"
  printed: (K, 0) with K = α/β, and λ = −α, η(1−θ)²K²/(γ + (1−θ)²K²) − δ − μK
  run: fig11
  overrides: *grid
  read: equilibria
  where: support = u
  expect: point = (K, 0) and trace = invasion - alpha and determinant = -alpha*invasion

- claim: "Section 5: stability of E₁"
  printed: stable if its second eigenvalue is negative, and else unstable
  run: fig11
  overrides: *grid
  read: equilibria
  where: support = u
  expect: invasion < 0 and stability = stable or invasion > 0 and stability = unstable

- claim: "Section 5: the cubic for u* of the coexistence equilibrium"
  printed: u* is a root of equation 5, below α/β
  run: fig11
  overrides: *grid
  read: equilibria
  given: support = u v
  expect: cubic = 0 and u < K

- claim: "Section 5: the number of coexistence equilibria"
  printed: at most two, beside E₀ and E₁
  run: fig11
  overrides: *grid
  read: equilibria
  where: support = none
  expect: found <= 4 and search = exhaustive

- claim: "Section 5: the formula for v* (at the values of figure 11)"
  printed: v* = (α − βu*)(γ + (1−θ)²u*)/((1−θ)u*)
  run: fig11
  read: equilibria
  where: support = u v
  expect: v = (alpha - beta*u)*(gamma + s*u)/((1 - theta)*u)
  also:
  - label: With both squares
    run: fig11
    read: equilibria
    where: support = u v
    show: mended_v
  cause: Two squares are absent, on u* in the numerator and on 1 − θ in the denominator.

- claim: "Section 5: the Jacobian at coexistence"
  printed: T = b₁₁ + b₂₂ and D = b₁₁b₂₂ − b₁₂b₂₁
  run: fig11
  overrides: *grid
  read: equilibria
  given: support = u v
  expect: trace = b11 + b22 and determinant = b11*b22 - b12*b21

- claim: "Theorem 4: local stability of coexistence"
  printed: stable if T ≤ 0 and D > 0, or if T > 0 and √(4D − T²) > T tan(qπ/2)
  run: fig11
  overrides: *grid
  read: equilibria
  given: >-
    support = u v and trace <= 0 and determinant > 0
    or support = u v and trace > 0 and sqrt(-discriminant) > trace*tan(order*pi/2)
  expect: stability = stable

- claim: "Theorem 5: instability of coexistence"
  printed: unstable if T > 0, and T² ≥ 4D or √(4D − T²) < T tan(qπ/2)
  run: fig11
  overrides: *grid
  read: equilibria
  given: >-
    support = u v and trace > 0 and discriminant >= 0
    or support = u v and trace > 0 and sqrt(-discriminant) < trace*tan(order*pi/2)
  expect: stability = unstable

- claim: "Theorem 6: a Hopf point in the order (at θ = 0.3, μ = 0.01)"
  printed: coexistence has a Hopf point at an order q*
  run: fig11
  overrides: >-
    solver=none analysis=continuation analysis.continuation.param=order
    analysis.continuation.span=[0.5,1]
  read: continuation
  where: kind = hopf
  expect: order < 1
  show: point

- claim: "Theorem 6: the formula for the critical order (at θ = 0.3, μ = 0.01)"
  printed: q* = arctan|√(4D − T²)/T|
  run: fig11
  read: equilibria
  where: support = u v
  expect: critical_order = atan(abs(sqrt(-discriminant)/trace))
  cause: The factor 2/π is absent. The proof's own equation for q* has it.

- claim: "Theorem 7: global stability by Volterra's function (at θ = 0.9, μ = 0)"
  printed: with weights 1 and 1/η, the function does not rise where two inequalities hold
  label: At a point where both hold
  run: fig02
  overrides: >-
    solver=none analysis=lyapunov analysis.lyapunov.weights={u:1,v:1/eta}
    analysis.lyapunov.box={u:[8,12],v:[2,9]}
  read: lyapunov
  given: witness_v*factor < beta and witness_u*factor < gamma/eta
  expect: verdict = proved
  show: witness
  also:
  - label: With weights found by search
    run: fig02
    overrides: solver=none analysis=lyapunov
    read: lyapunov
    show: verdict level
  cause: >-
    The last bound has a term in (u − u*)(v − v*), whose sign the inequalities do not fix. Other
    weights do give a Lyapunov function at these values.

- claim: "Section 8.1: Hopf point in θ (order 1, μ = 0)"
  printed: θ = 0.81
  run: fig01
  overrides: &over_theta >-
    solver=none analysis=continuation analysis.continuation.param=theta
    analysis.continuation.span=[0.3,0.97]
  read: continuation
  where: kind = hopf
  expect: theta = 0.81
  show: point frequency lyapunov_coefficient criticality
  also:
  - label: The branch point that follows
    run: fig01
    overrides: *over_theta
    read: continuation
    where: kind = branch
    show: theta
  cause: The printed value may be the first, in steps of 0.01, at which a simulation settles.

- claim: "Figures 1 and 6: the stability of the limit cycle"
  printed: the cycle is called unstable
  run: fig01 fig06
  overrides: &long solver=collocation t_end=10000 analysis=[equilibria,attractor]
  read: equilibria attractor
  where: support = u v
  expect: outcome != cycle
  show: period equilibrium_inside
  cause: >-
    A matter of wording. The solution settles on the cycle, so the cycle attracts. It is the
    equilibrium inside it that is unstable.

- claim: "Figure 1: long-run behaviour at θ = 0.3, μ = 0, order 1"
  printed: a limit cycle around coexistence
  run: fig01
  overrides: *long
  read: equilibria attractor
  where: support = u v
  expect: outcome = cycle and stability = unstable
  show: point

- claim: "Figure 2: long-run behaviour at θ = 0.9, μ = 0, order 1"
  printed: coexistence is stable
  run: fig02
  overrides: *long
  read: equilibria attractor
  least: distance
  expect: &coexists outcome = equilibrium and support = u v and stability = stable
  show: point eigenvalue

- claim: "Figures 3 and 4: long-run behaviour at θ = 0.3, μ = 0, orders 0.99 and 0.90"
  printed: not yet a stable steady state
  run: fig03 fig04
  overrides: *long
  read: attractor
  expect: outcome = cycle

- claim: "Figure 5: long-run behaviour at θ = 0.3, μ = 0, order 0.89"
  printed: coexistence is stable
  run: fig05
  overrides: *long
  read: equilibria attractor
  least: distance
  expect: *coexists
  show: point critical_order

- claim: "Section 8.2: Hopf point in μ (order 1, θ = 0)"
  printed: μ = 0.03
  run: fig06
  overrides: &over_mu >-
    solver=none analysis=continuation analysis.continuation.param=mu
    analysis.continuation.span=[0,0.15]
  read: continuation
  where: kind = hopf
  expect: mu = 0.03
  also:
  - label: The events for μ up to 0.15
    run: fig06
    overrides: *over_mu
    read: continuation
    show: kind mu point
  cause: >-
    The oscillations do end, but by another route. (20, 0) turns stable at the branch point, and
    for a little more μ the solution from (3, 4) goes there.

- claim: "Figure 6: long-run behaviour at θ = 0, μ = 0.01, order 1"
  printed: a limit cycle around coexistence
  run: fig06
  overrides: *long
  read: equilibria attractor
  where: support = u v
  expect: outcome = cycle and stability = unstable
  show: point

- claim: "Figure 7: long-run behaviour at θ = 0, μ = 0.04, order 1"
  printed: coexistence is stable
  label: Coexistence
  run: fig07
  read: equilibria
  where: support = u v
  expect: stability = stable
  show: point
  also:
  - label: The solution from (3, 4)
    run: fig07
    overrides: *long
    read: equilibria attractor
    least: distance
    show: outcome point
  - label: On both sides of the μ at which its fate changes
    run: fig07
    overrides: solver=collocation t_end=2000 analysis=attractor model.params.mu=[0.0211,0.0212]
    read: attractor
    show: outcome
  cause: The steady state that the solution reaches is E₁, where the predator has died out.

- claim: "Figures 8 and 9: long-run behaviour at θ = 0, μ = 0.01, orders 0.99 and 0.88"
  printed: not yet a stable steady state
  run: fig08 fig09
  overrides: *long
  read: attractor
  expect: outcome = cycle

- claim: "Figure 10: long-run behaviour at θ = 0, μ = 0.01, order 0.87"
  printed: coexistence is stable
  run: fig10
  overrides: *long
  read: equilibria attractor
  least: distance
  expect: *coexists
  show: point critical_order

- claim: "Figures 11 to 13: long-run behaviour at θ = 0.3, μ = 0.01, orders 1, 0.99 and 0.88"
  printed: not yet a stable steady state
  run: fig11 fig12 fig13
  overrides: *long
  read: equilibria attractor
  where: support = u v
  expect: stability = unstable
  show: outcome

- claim: "Figures 14 and 15: long-run behaviour at θ = 0.3, μ = 0.01, order 0.87"
  printed: coexistence is stable
  run: fig14
  overrides: *long
  read: equilibria attractor
  least: distance
  expect: *coexists
  show: point critical_order

- claim: "Section 8.4: Hopf point in μ (order 0.87, θ = 0.3)"
  printed: μ ≈ 0.018
  run: fig15
  overrides: *over_mu
  read: continuation
  where: kind = hopf
  expect: mu = 0.018
  also:
  - label: The other events
    run: fig15
    overrides: *over_mu
    read: continuation
    where: kind != hopf
    show: kind mu
  cause: The printed value may be the first, in steps of 0.001, beyond the Hopf point.

- claim: "Section 8.4: the eigenvalues at that Hopf point"
  printed: λ = 0.129052 ± 0.674162i
  label: At the Hopf point
  run: fig15
  overrides: solver=none analysis=equilibria model.params.mu=0.0171115
  read: equilibria
  where: support = u v
  expect: eigenvalue = 0.129052 ± 0.674162i
  show: critical_order
  also:
  - {label: At μ = 0.01, run: fig15, read: equilibria, where: support = u v, show: eigenvalue}
  cause: To within 10⁻⁵, the printed eigenvalues are those of μ = 0.01.

- claim: "Figures 15 and 16: the side of the Hopf point on which coexistence is stable"
  printed: stable at μ = 0.01, and no longer at μ = 0.02
  run: fig15
  read: equilibria
  where: support = u v
  expect: stability = stable
  show: mu
  also:
  - run: fig16
    label: Beyond it
    overrides: *long
    read: equilibria attractor
    where: support = u v
    least: distance
    expect: stability = unstable
    show: mu critical_order outcome
