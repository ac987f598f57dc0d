"""The method of Young et al.

`chi_squared` is its likelihood, `agreement` screens that likelihood's peak, and `least_squares` gives its
position.
"""
