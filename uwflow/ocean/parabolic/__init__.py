"""The split-step Padé parabolic equation (Collins, JASA 93, 1993). Start at `field.ParabolicField`.

With p = u exp(−ik₀r) / √r, an outgoing field goes from one range to the next by

    u(r + Δr) = exp(−ik₀Δr (√(1 + X) − 1)) u(r),    X = (ρ ∂/∂z (1/ρ) ∂/∂z + k² − k₀²) / k₀²

- `steps` chooses k₀ and the grid, and `pade` turns the exponential into a product of simple fractions.
- `medium` makes X, as two tridiagonal matrices, and `march` applies the fractions.
- `field` keeps a march's progress, and `sampling` interpolates between its grid points.
- `lanes` gives the kernels their vector instructions.
"""
