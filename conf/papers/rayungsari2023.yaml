# The keys are explained in docs/papers.md.
citation: >-
  M. Rayungsari, A. Suryanto, W. M. Kusumawinahyu and I. Darti (2023). Dynamics analysis of a
  predator–prey fractional-order model incorporating predator cannibalism and refuge.
  doi 10.3389/fams.2023.1122330

figures:
  fig01: &by_state [[N, P]]
  fig02: *by_state
  fig03: &diagram continuation/bifurcation_diagram
  fig04: [[N, orbits], [P, orbits]]
  fig05: *diagram
  fig06: *diagram

chosen:
  start: (0.5, 1). The paper gives none.
  step: 0.05. The paper gives none.
  t_end: >-
    300 for figures 1 and 2, 1,000 for figure 4, and 6,000 for the diagrams. The text gives none.
  orders of figures 1 and 2: 0.7, 0.8, 0.9 and 1. The text lists none.
  order of figures 5 and 6: >-
    0.94. The paper gives none, and of the orders with two decimals this one puts the Hopf points
    nearest to the printed ones.
  grids of the diagrams: Steps of 0.0025 in the order, 0.002 in b₂ and 0.005 in m.
  t_end for long-run behaviour: 5,000 to 10,000, or 10⁵ where the approach is slow, by the default solver.
  values for Theorems 8 and 9: Those of figure 1 with K = 0.3, and of figure 2 with e = 0.6.
  M in Theorem 2: 2, with both states from 0 to M.

define:
  trace: re1 + re2
  determinant: re1*re2 - im1*im2
  discriminant: trace^2 - 4*determinant
  distance: abs(low_N - N) + abs(high_N - N) + abs(low_P - P) + abs(high_P - P)
  swing: high_N - low_N
  P1: k2*(e - c2)/((c2 - e - b2)*(1 - m))
  A: r/(b1*K)*(1 - m)*(b2 - c1 - c2 + e)
  B: r/b1*(1 - m)*((c1 + c2 - e - b2) - k1/K*(c1 + 2*(c2 - e - b2)))
  C: (c1 + c2 - e)*k2 + r*k1/b1*(1 - m)*(c1 + (2 - k1)*(c2 - e) - 2*b2 + b2*k1/K)
  D: k1*(k2*(c2 - e) + r*k1/b1*(1 - m)*(c2 - e - b2))
  cubic: A*N^3 + B*N^2 + C*N + D
  q1: (3*A*C - B^2)/(3*A^2)
  q2: (9*A*B*C - 2*B^3 - 27*A^2*D)/(27*A^3)
  cardano: q2^2 + 4/27*q1^3
  h: (1 - N/K)*(k1 + N)
  J11: r*N/(k1 + N)*(1 - (k1 + 2*N)/K)
  J12: -b1*N/(k1 + N)
  J21: c1*k1*r/(b1*(k1 + N))*(1 - N/K)
  J22: -b1*b2*k2*r*(1 - m)*h/(b1*k2 + r*(1 - m)*h)^2
  a: b1*b2*k2*(1 - m)*h*(k1 + N)/(N*(b1*k2 + r*(1 - m)*h)^2)
  printed_bound: K*(r + rate)^2/(4*r*rate)
  M: high_N
  L1: r + 2*M/K + (b1 + c1)*k1*M/k1^2
  L2: (b1 + c1)*M/k1 + e - c2 + b2*(1 - m)*(2*k2*M + (1 - m)*M^2)/k2^2

claims:
- claim: "Theorem 1: solutions stay non-negative"
  printed: N, P ≥ 0 for all t
  run: &all fig01 fig02 fig04
  overrides: solver=none analysis=positivity order=0.9
  read: positivity
  expect: verdict = proved

- claim: "Theorem 2: a Lipschitz constant, and so a unique solution (figure 2, with M = 2)"
  printed: max(L₁, L₂) is a Lipschitz constant if c₂ < e
  run: fig02
  overrides: solver=none order=0.9 analysis=lipschitz analysis.lipschitz.box={N:[0,2],P:[0,2]}
  read: lipschitz
  given: c2 < e
  expect: verdict = proved and constant <= max(L1, L2)

- claim: "Theorem 3: solutions are uniformly bounded (figure 2, with φ = 0.05)"
  printed: if c₂ < e and φ < e − c₂, then N + (b₁/c₁)P has the limiting bound K(r + φ)²/(4rφ)
  run: fig02
  overrides: >-
    solver=none order=0.9 analysis=boundedness analysis.boundedness.weights={N:1,P:b1/c1}
    analysis.boundedness.rate=0.05
  read: boundedness
  given: rate < e - c2
  # A proved bound may lie a little above the least one.
  expect: verdict = proved and bound/printed_bound < 1.001
  show: bound printed_bound

- claim: "Theorem 3: its condition, at the values of figure 1 and of figures 3 to 6"
  printed: boundedness is shown for c₂ < e
  run: fig01 fig04
  overrides: solver=none order=0.9 analysis=boundedness
  read: boundedness
  expect: c2 < e
  show: verdict bound
  cause: >-
    These simulations lie outside the theorem. Their solutions are bounded all the same: the proof
    drops the cannibalism term, and with it c₂ − e < b₂ is enough.

- claim: "Section 3.1: the equilibrium without prey"
  printed: (0, P₁) with P₁ = k₂(e − c₂)/((c₂ − e − b₂)(1 − m)), if 0 < c₂ − e < b₂
  run: fig01 fig04
  overrides: &once solver=none analysis=equilibria order=0.9
  read: equilibria
  where: support = P
  given: c2 - e > 0 and c2 - e < b2
  expect: point = (0, P1)

- claim: "Section 3.1: the coexistence equilibrium"
  printed: N₃ is a root of the cubic with coefficients A to D, and P₃ = (r/b₁)(1 − N₃/K)(k₁ + N₃)
  run: fig04
  overrides: *once
  read: equilibria
  where: support = N P
  expect: cubic = 0 and P = r/b1*h

- claim: "Section 3.1: the condition for coexistence to exist (in figure 4, where it does)"
  printed: q₂² + 4q₁³/27 ≥ 0 and 0 < N₃ < K
  run: fig04
  overrides: *once
  read: equilibria
  where: support = N P
  expect: cardano >= 0 and N < K

- claim: "Theorem 4: the origin"
  printed: unstable, with λ = r, c₂ − e
  run: *all
  read: equilibria
  where: support = none
  expect: stability = unstable and eigenvalue = (r, c2 - e)

- claim: "Theorem 5: stability of (0, P₁)"
  printed: stable if r < b₁P₁/k₁, and unstable if r > b₁P₁/k₁
  run: fig05
  overrides: solver=none analysis=equilibria
  read: equilibria
  where: support = P
  expect: r < b1*P1/k1 and stability = stable or r > b1*P1/k1 and stability = unstable

- claim: "Theorem 5: the eigenvalues at (0, P₁)"
  printed: λ = r − b₁P₁/k₁, (c₂ − e)(c₂ − e − b₂)/b₂
  run: fig04
  overrides: *once
  read: equilibria
  where: support = P
  expect: eigenvalue = (r - b1*P1/k1, (c2 - e)*(c2 - e - b2)/b2)

- claim: "Theorem 6: stability of (K, 0)"
  printed: λ = −r, c₁K/(k₁ + K) + c₂ − e; stable if the second is negative, and else unstable
  run: *all
  read: equilibria
  where: support = N
  expect: >-
    eigenvalue = (c1*K/(k1 + K) + c2 - e, -r) and re1 < 0 and stability = stable
    or eigenvalue = (c1*K/(k1 + K) + c2 - e, -r) and re1 > 0 and stability = unstable

- claim: "Section 3.2: the Jacobian at coexistence"
  printed: the entries of equation 15
  run: fig04
  overrides: *once
  read: equilibria
  where: support = N P
  expect: trace = J11 + J22 and determinant = J11*J22 - J12*J21

- claim: "Theorem 7, cases 1 and 2: stability of coexistence (for b₂ from 0.25 to 1.5)"
  printed: stable if d ≥ 0 and k₁ > K − 2N₃, or if d < 0 and k₁ > K − 2N₃ − aK
  run: fig04
  overrides: solver=none analysis=equilibria order=1 model.params.b2=range(0.25,1.51,0.05)
  read: equilibria
  given: >-
    support = N P and discriminant >= 0 and k1 > K - 2*N
    or support = N P and discriminant < 0 and k1 > K - 2*N - a*K
  expect: stability = stable

- claim: "Theorem 7, case 3: stability of coexistence (figure 4)"
  printed: stable if d < 0, k₁ < K − 2N₃ − aK and |Im λ/Re λ| > απ/2
  run: fig04
  read: equilibria
  where: support = N P
  given: discriminant < 0 and k1 < K - 2*N - a*K and abs(im1/re1) > order*pi/2
  expect: stability = stable
  cause: >-
    The argument of λ is the arctangent of that ratio. With the arctangent the condition is
    Matignon's.

- claim: "Theorem 8: global stability of (0, P₁) (at K = 0.3)"
  printed: V₁ is a Lyapunov function if r < b₁P₁/k₁ and K ≤ k₁
  run: fig01
  overrides: >-
    solver=none order=0.9 model.params.K=0.3 analysis=lyapunov
    analysis.lyapunov.weights={N:1,P:b1/c1}
  read: lyapunov
  given: &theorem8 r < b1*P1/k1 and K <= k1
  expect: &global verdict = proved and level = inf

- claim: Theorem 8, at the values of figure 1
  printed: (0, P₁) is globally stable if r < b₁P₁/k₁ and K ≤ k₁
  run: fig01
  overrides: solver=none order=0.9 analysis=lyapunov analysis.lyapunov.weights={N:1,P:b1/c1}
  read: lyapunov
  given: *theorem8
  expect: *global
  cause: Figure 1 lies outside the theorem. The paper claims only local stability for it.

- claim: "Theorem 9: global stability of (K, 0) (at e = 0.6)"
  printed: V₂ is a Lyapunov function if e > c₁K/k₁ + c₂
  run: fig02
  overrides: >-
    solver=none order=0.9 model.params.e=0.6 analysis=lyapunov
    analysis.lyapunov.weights={N:c1/b1,P:1}
  read: lyapunov
  given: &theorem9 e > c1*K/k1 + c2
  expect: *global

- claim: Theorem 9, at the values of figure 2
  printed: (K, 0) is globally stable if e > c₁K/k₁ + c₂
  run: fig02
  overrides: solver=none order=0.9 analysis=lyapunov analysis.lyapunov.weights={N:c1/b1,P:1}
  read: lyapunov
  given: *theorem9
  expect: *global
  cause: Figure 2 lies outside the theorem. The paper claims only local stability for it.

- claim: "Theorem 10: global stability of coexistence (figure 4, order 1)"
  printed: globally stable in the wedge P/P₃ > N/N₃ > 1
  label: From (0.15, 1.4), in the wedge
  run: fig04
  overrides: >-
    solver=collocation t_end=5000 analysis=[equilibria,attractor] order=1
    model.initial={N:0.15,P:1.4}
  read: equilibria attractor
  where: support = N P
  given: initial_P/P > initial_N/N and initial_N/N > 1
  expect: outcome = equilibrium and stability = stable
  cause: V₃ is shown to fall only in the wedge, which solutions leave.

- claim: "Theorem 11: a Hopf point in the order"
  printed: coexistence has one if d < 0 and k₁ < K − 2N₃ − aK
  run: fig03
  overrides: solver=none analysis=continuation order=0.9
  read: continuation
  where: kind = hopf
  given: k1 < K - 2*N - a*K
  expect: order < 1

- claim: "Theorem 11: the formula for the critical order"
  printed: α* = arctan|Im λ/Re λ|
  run: fig04
  overrides: *once
  read: equilibria
  where: support = N P
  expect: critical_order = atan(abs(im1/re1))
  cause: The factor 2/π is absent. The value that the paper computes has it.

- claim: "Figure 1: the equilibrium without prey"
  printed: (0, 0.7143), stable with negative real eigenvalues
  run: fig01
  overrides: *once
  read: equilibria
  where: support = P
  expect: point = (0, 0.7143) and stability = stable and re1 < 0 and im1 = 0
  show: eigenvalue

- claim: "Figure 1: long-run behaviour"
  printed: goes to (0, 0.7143) at every order
  run: fig01
  overrides: &longest solver=collocation t_end=1e5 analysis=[equilibria,attractor]
  read: equilibria attractor
  least: distance
  expect: outcome = equilibrium and point = (0, 0.7143)

- claim: "Figure 1: the order and the speed of convergence (distance in the last quarter)"
  printed: slower at a lower order
  run: fig01
  read: equilibria attractor
  where: support = P
  expect: distance < previous_distance

- claim: "Figure 2: the equilibria"
  printed: (1, 0) is stable, and there is none without prey but the origin
  run: fig02
  overrides: *once
  read: equilibria
  where: support = N
  expect: point = (1, 0) and stability = stable and found = 2

- claim: "Figure 2: long-run behaviour"
  printed: goes to (1, 0) at every order
  run: fig02
  overrides: *longest
  read: equilibria attractor
  least: distance
  expect: outcome = equilibrium and point = (1, 0)

- claim: "Figure 2: the order and the speed of convergence (distance in the last quarter)"
  printed: faster at a higher order
  run: fig02
  read: equilibria attractor
  where: support = N
  expect: distance < previous_distance

- claim: "Figure 3: the coexistence equilibrium"
  printed: (0.1423, 1.2645)
  run: fig04
  overrides: *once
  read: equilibria
  where: support = N P
  expect: point = (0.1423, 1.2645)

- claim: "Figure 3: its eigenvalues and their discriminant"
  printed: λ = 0.0232 ± 0.1589i, d = −0.1010
  run: fig04
  overrides: *once
  read: equilibria
  where: support = N P
  expect: eigenvalue = 0.0232 ± 0.1589i and discriminant = -0.1010

- claim: "Figure 3: the critical order"
  printed: "0.9077"
  run: fig04
  overrides: *once
  read: equilibria
  where: support = N P
  expect: critical_order = 0.9077
  cause: The last digit only. The eigenvalues, rounded as printed, give 0.9077.

- claim: "Figures 3 and 4: long-run behaviour at orders 0.8 and 0.89"
  printed: goes to coexistence
  run: fig04
  overrides: &long solver=collocation t_end=10000 analysis=[equilibria,attractor]
  read: equilibria attractor
  least: distance
  given: order < 0.9
  expect: &coexists outcome = equilibrium and support = N P

- claim: "Figure 4: the oscillations at orders 0.8 and 0.89 (range of N for t from 150 to 200)"
  printed: they last longer at 0.89
  run: fig04
  overrides: solver=collocation t_end=200 analysis=attractor order=[0.8,0.89]
  read: attractor
  expect: swing > previous_swing

- claim: "Figures 3 and 4: long-run behaviour at orders 0.91 and 1"
  printed: limit cycles, the larger at order 1
  run: fig04
  overrides: *long
  read: attractor
  given: order > 0.9
  expect: outcome = cycle
  also:
  - label: Range of N
    run: fig04
    overrides: *long
    read: attractor
    given: order = 1
    expect: swing > previous_swing

- claim: "Figure 5: the branch point in b₂"
  printed: b₂ = 0.2429
  run: fig05
  overrides: &over_b2 solver=none analysis=continuation model.params.b2=0.35
  read: continuation
  where: kind = branch
  expect: b2 = 0.2429

- claim: "Figure 5: the first Hopf point in b₂ (at order 0.94, our choice)"
  printed: b₂ = 0.306
  run: fig05
  overrides: *over_b2
  read: continuation
  where: kind = hopf
  least: b2
  expect: b2 = 0.306

- claim: "Figure 5: the second Hopf point in b₂ (at order 0.94, our choice)"
  printed: b₂ = 0.372
  run: fig05
  overrides: *over_b2
  read: continuation
  where: kind = hopf
  least: -b2
  expect: b2 = 0.372
  also:
  - label: The order that each printed point needs
    run: fig05
    overrides: solver=none analysis=equilibria model.params.b2=[0.306,0.372]
    read: equilibria
    where: support = N P
    show: critical_order
  - label: At order 1
    run: fig05
    overrides: solver=none analysis=continuation model.params.b2=0.35 order=1
    read: continuation
    where: kind = hopf
    show: b2
  cause: >-
    The paper states no order, and no single one gives both points. They may have been read from a
    diagram of simulations, in which oscillations die slowly near a Hopf point.

- claim: "Figure 5: long-run behaviour at b₂ = 0.22, 0.28, 0.34 and 0.39"
  printed: the prey dies out, then coexistence, then a limit cycle, then coexistence again
  run: fig05
  overrides: >-
    solver=collocation t_end=10000 analysis=[equilibria,attractor]
    model.params.b2=[0.22,0.28,0.34,0.39]
  read: equilibria attractor
  least: distance
  expect: >-
    b2 < 0.2429 and outcome = equilibrium and support = P
    or b2 > 0.2429 and b2 < 0.306 and outcome = equilibrium and support = N P
    or b2 > 0.306 and b2 < 0.372 and outcome = cycle
    or b2 > 0.372 and outcome = equilibrium and support = N P

- claim: "Figure 6: the bifurcation points in m (at order 0.94, our choice)"
  printed: two Hopf points between 0.1 and 0.5, with no values given
  label: First
  run: fig06
  overrides: &over_m solver=none analysis=continuation model.params.m=0.3
  read: continuation
  where: kind = hopf
  least: m
  expect: m < 0.3
  also:
  - label: Second
    run: fig06
    overrides: *over_m
    read: continuation
    where: kind = hopf
    least: -m
    expect: m > 0.3
  - label: At order 1
    run: fig06
    overrides: solver=none analysis=continuation model.params.m=0.3 order=1
    read: continuation
    where: kind = hopf
    show: m

- claim: "Figure 6: long-run behaviour at m = 0.15 and 0.3"
  printed: coexistence below the first point, and a limit cycle between the two
  run: fig06
  overrides: >-
    solver=collocation t_end=10000 analysis=[equilibria,attractor] model.params.m=[0.15,0.3]
  read: equilibria attractor
  least: distance
  expect: m < 0.2 and outcome = equilibrium and support = N P or m > 0.2 and outcome = cycle
