format: 1
name: tg119
description: |
  The C-shape of AAPM TG-119, easier version.
  Aims at target D95 >= 50 Gy and D10 < 55 Gy, and core D10 < 25 Gy, with convex rows only.
prescription_gy: 50
structures:
  PTV: {match: [OuterTarget, PTV]}
  Ring: {ring: PTV, inner_mm: 10, outer_mm: 20}
constraints:
  - {structure: PTV, type: max, limit: 55}
  - {structure: Ring, type: max, limit: 50}
  - {structure: BODY, type: max, limit: 55}
objectives:
  # On this target an LTCP of 0.18 puts D95 just above 50 Gy, and a core gEUD of 23 Gy D10 near 25.
  - {structure: PTV, type: ltcp, goal: 0.18, sufficient: 0.18, dose: 50, alpha: 1}
  - {structure: Core, type: geud, goal: 23, a: 12}
  - {structure: Ring, type: mean, goal: 30}
  - {structure: BODY, type: mean, goal: 6}
