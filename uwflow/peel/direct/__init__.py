"""What the direct arrivals alone give: `clock` finds the emitter's clock and a first track."""
