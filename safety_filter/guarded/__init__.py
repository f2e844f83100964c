"""The `guarded` filter on tracks: the paper's hard rows, plus a stop that is always still possible.

docs/tracks.md has the assumptions, the symbols and the theorem. These are its lemmas, which
test/filter/test_guarded_lemmas.py checks against plants that are written apart. They do not use the
paper's rows, so under `BACKUP` and `ESCAPE` a row may be unmet and μ negative. An escape goes no
deeper into a margin only to within the radius of Lemma 2.

Lemma 1: braking a holonomic base
---------------------------------

A robot that starts its backup at p, with a speed of at most s and a velocity within δ of v, stays
within R(s) + κ(s) max(δ − e, 0) of the segment from p to p + κ(s) v. Here e is the velocity error
plus what the latency can add to it; κ is `lead` and R is `spread` in the code.

A braking step is u = −(1 − γ) v̂/T with γ = max(0, 1 − bT/|v̂|). With v̂ = v + ν and |ν| ≤ e, it
gives v⁺ = γ v − (1 − γ) ν + T w̄, where |w̄| ≤ W. Drag scales the first two terms down. It can
carry the velocity past zero only if |v̂| < 2bT, and by no more than the drag at that speed, which W
includes.

- Speed. The step moves v by bT straight towards the point −ν, or onto it. That ray enters the disc
  of radius e within the tangent length q = √(|v|² − e²), so s⁺ ≤ √(max(q − bT, 0)² + e²) + TW. This
  falls until s + e is below the settle speed, which bounds the number of steps.
- Any fixed direction. The component y of the velocity obeys y⁺ − e ≤ γ̄ max(y − e, 0) + TW, with γ̄
  = max(0, 1 − bT/(s + e)). So y_k ≤ Γ_k max(y₀ − e, 0) + e + z_k, where Γ_k is the product of the
  γ̄ so far and z_{k+1} = γ̄_k z_k + TW.

Within a step these bounds are linear in time, so trapezoid sums bound the displacement: κ is that
of Γ, and R that of e + z, plus the anchor's error and the radius ρ of Lemma 2. A bound in every
direction is a support function, and this one is the capsule's.

Lemma 2: holding a position
---------------------------

The robot stays within ρ of its anchor for ever. Each axis is clipped on its own at 1/√2 of the
input limit, so offset and velocity on one axis form a planar, piecewise linear system.
`position_hold.py` grows a polygon from the entry states until one hold maps it into itself. That
check is exact up to rounding: the input is monotone in the sensing error, so the two extreme errors
suffice, and for each the extreme successors come from the polygon's corners and its crossings of
the two clipping lines. ρ is √2 times the polygon's largest offset plus the sag between samples. If
no gains give such a polygon, the settings are refused at start-up.

Lemma 3: braking a differential base
------------------------------------

Lemma 1 holds, with e = 0 and another κ and R. Integrating v' = (g c − v)/lag with g ≤ 1 shows that
the base rolls at most lag × v plus the integral of the commanded speed c. That integral is c²/2b,
plus c × `drive.period`/2 for the steps of `cmd_vel` and bT²/8 for the last, gentler hold. The
commanded speed exceeds the true one by at most the slip and one lag's acceleration. The roll is
convex in the speed, so it is at most its value at rest plus κ(s) times the speed. The heading
changes by at most θ = ω (lag + `drive.period`/2) + ω²/2α, with α = `drive.max_turn_accel`, so the
base strays at most roll × θ from the straight line.

Lemma 4: the robot's own capsule
--------------------------------

Holonomic. During the hold the robot is within ε_p + (|v̂| + e) λ + eT + DT²/2 of the parabola that
the command alone would give, where D bounds all of the disturbance. It ends within δ = e + DT of
the velocity v̂ + uT, and Lemma 1 applies from there. The segment runs from the estimated position
to the end of Lemma 1's, and the radius also takes in how far the parabola bends away from it. Along
a direction n, the velocity is at least n·v̂ − e at the start of the hold and n·(v̂ + uT) − δ at its
end. If the second is not negative, Lemma 1 along −n shows that the robot then falls back by at most
R.

Differential. The robot knows what it commanded, so Lemma 3's integrals are taken over the actual
ramp, forwards and backwards apart. The segment follows the middle of the range of possible
headings, and the radius is its length times half that range, plus the roll the other way. If all
those headings point along n, only that roll the other way can bring the robot back.

Lemma 5: a neighbour's capsule
------------------------------

Let A bound a robot's acceleration, leaving out drag and a differential base's braking, which only
scale the velocity down. Along any direction n, the neighbour's velocity after a time t ≤ τ is at
most max(n·v̂, 0) + ε_v + At, and never above the top speed. Integrating this and applying Lemma 1
or 3 with δ = ε_v + Aτ gives the segment from p̂ to p̂ + (τ + κ) v̂, with the radius ε_p + ε_v τ +
Aτ²/2 + κ max(δ − e, 0) + R. A neighbour that is already braking is covered, since braking is one of
the things it may do. One that is already holding stays within 2ρ of where it is, so the radius is
at least ε_p + 2ρ.

Lemma 6: out of range
---------------------

No robot accepts a command that could take it above the fleet's top speed V, so F_i stays within L =
max(V (τ + κ(V)) + R(V), 2ρ) of where the robot was τ earlier. V is the largest speed with 2L + d +
2ε_p ≤ `sensing.radius`. Two robots of which one does not see the other then have sets at least d
apart. With `people.expected`, one L gives way to the distance that a person covers while the robot
stops.
"""
