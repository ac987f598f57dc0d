"""The waveguide: environments, normal modes, fields and replicas.

- The medium: `environment`, with its `loss` and the `interpolation` of its profile. `cast` cleans a CTD cast.
- The solver: `modes`, on a `mesh`, coupled to a `half_space`.
- From the modes: the pressure `field`, and `replicas` on an array.
- Where the sea changes with range: a `section` is one radial, whose field `adiabatic` or `parabolic/` gives.
  `waveguide` holds all the radials, chooses between the models, and gives the field on an array.
"""
