"""Sound speed profiles: `profile` reads one cast or table, and `sets` reads many."""
