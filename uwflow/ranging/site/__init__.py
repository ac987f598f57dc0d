"""Many passages at one site: `approaches` finds them, `pooling` gives one β, and `consensus` one position."""
