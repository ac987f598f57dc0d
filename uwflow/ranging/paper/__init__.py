"""The method of Young et al.: `chi_squared` is its likelihood, and `least_squares` gives its position."""
