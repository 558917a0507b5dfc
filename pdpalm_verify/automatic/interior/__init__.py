"""Interior-point steps, and the polish that puts their point on its active faces.

    conic.py, normal_map.py              Clarabel's steps and our polish, for every problem with a conic form
    pieces.py, barrier.py, steps.py      our own steps, for LPs and QPs,
    directions.py, newton.py, units.py   their linear systems,
    active_bounds.py                     and their polish

Ours remain because Clarabel alone loses LPs and QPs that are degenerate or mix scales, and is many times slower on a
dense A. docs/performance.md has the figures.
"""
