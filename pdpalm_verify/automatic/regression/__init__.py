"""The LASSO and its relatives, by working sets.

The problem has two blocks: a *fit* f behind a diagonal matrix D, and a *penalty* θ that is least at 0.

    min f(v) + θ(y)  subject to  Dv + Ay = b.

Any fit goes with any penalty, because each fit reduces its work to problems of one kind,

    min ½‖t − SAy‖² + weight·θ(y)  over the working set, for a diagonal S,

and each penalty solves those.

    rounds.py                              recognize the form, and decide which columns enter the working set
    fits.py, ball.py, logistic.py          a squared distance, a noise ball (with continuation.py), the logistic loss
    penalties.py, separable.py, groups.py  the working set under a separable θ, and under a sum of groups' norms
    columns.py, screening.py               the set's columns in compact storage, and those that need not be read
    pursuit.py                             basis pursuit, which has no fit, by a search for its support

The constants are heuristics. They decide how soon a point is found, and never whether it is called optimal.
"""
