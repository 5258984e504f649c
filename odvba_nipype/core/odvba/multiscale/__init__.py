"""The preset ``multiscale``: filters learnt at three scales, and combined from wide to fine.

At each scale the images are smoothed a little and read on a lattice. There, g is the signed root of
each point's likelihood ratio for the tested term, a z score. Of all nonnegative filters of unit
length on a neighbourhood, the one that gives the largest w'g is the positive part of g itself, and
its score is that part's length. This is the filter of NDP without the within-group scatter, and it
needs no solver. Every point is the centre of a neighbourhood, so nothing is random.

Scores are standardised under random regressors. From the widest scale down, each point takes a soft
maximum of its own score and the wider scales', and keeps it only as far as its own g supports it,
which stops a wide filter from spreading an effect past its edge.

No step but g looks at the labels, so the choice among scales is made anew in every relabelling.
"""
