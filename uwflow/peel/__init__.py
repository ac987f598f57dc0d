"""A pinger and the walls around it, learned together (Arikan et al., PEEL). Times are lengths here: c·t.

- `responses` holds the compressed pings, and `occlusion` finds what blocks them.
- `geometry/` has planes, images and the COTANS transform, which both methods use.
- `paper/` is the paper's tracker.
- The default method starts in `direct/`, and goes on in `joint_fit/`.
"""
