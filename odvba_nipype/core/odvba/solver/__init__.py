"""The batched low-rank solver of the nonnegative quadratic programs of ODVBA and ODVBA-C.

For a learning set Z (subjects x voxels), both methods minimise, over w >= 0,

    w'Aw - 2 c'w,    A = g Z'Z - b d d' + s I,    d = Z'h,    s = |lambda_min| + tau^2,

where lambda_min is the least eigenvalue of the first two terms. Only h, b and c depend on the
relabelling, so a batch of relabellings is solved at once, one in each column ("lane").

Let v be the eigenvector of lambda_min. All other eigenvalues of A lie between s and s + L, with
L = g |Z|^2. So P = sigma I - kappa v v', which agrees with A along v and is sigma = s + L / 2
elsewhere, is close to A however small tau^2 is. A program in P is solved exactly in a few passes
(``rank_one``), and repeating that with the remainder A - P moved to the right-hand side gains a
factor of L / (2 s + L) each time, or about half of that with Chebyshev's acceleration
(``low_rank``). One-signed neighbourhoods, in which w grows like 1 / tau^2 along v, converge as fast
as any other. Most of the spectrum of g Z'Z is small beside s, and that part is recomputed only when
the rest has converged. Where g = b = 0 the solution is the positive part of c (``signs``).

The work is in float32. Each solution comes with an estimate of its error, and those that may be
off are solved again in float64, or as a last resort densely (``batch``, ``dense``).
"""
