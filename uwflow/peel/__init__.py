"""A pinger and the walls around it, learned together (Arikan et al., PEEL). Times are lengths here: c·t.

- `responses` holds the compressed pings, `clock` says when they left, and `occlusion` finds what blocks them.
- `geometry/` has planes, images and the COTANS transform, which both methods use.
- `rooms/` finds walls in impulse responses.
- `paper/` is the paper's tracker.
- The default method is a `ladder/`. Its first rung is `direct/`, and the others fit a scene in `joint_fit/`.
- `verdicts` has the word by which all of them call a position or a wall trusted.
"""
