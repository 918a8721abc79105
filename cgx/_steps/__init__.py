"""How far to go along a direction d, from steps, values and slopes.

Throughout, phi(a) = f(x + a d). A *step* is a value of a, a *distance* is measured in x, and a
*slope* is phi'(a). search.pxd has the state, conditions.pyx tells the nine line searches apart,
and tuned.pyx has every number that was chosen by experiment.
"""
