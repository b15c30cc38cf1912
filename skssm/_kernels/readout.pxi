# Linear combinations of the states, whose moments a filter or smoother reports.

@cython.final
cdef class Readout:
    """The moments of `loadings[t] @ (a[t], b)` at each of n steps.

    Asking for combinations, not states, keeps the results free of n x m x m arrays.
    `cov` is (n, q, q) when `full`, else (n, q, 1). It holds the finite part: where `unknown` is
    not -1, it gives the first unidentified coefficient that the combination depends on.
    """

    cdef const double[:, :, ::1] loadings
    cdef readonly intp n, q
    cdef bint full
    cdef readonly double[:, ::1] mean
    cdef readonly double[:, :, ::1] cov
    cdef readonly intp[:, ::1] unknown
    cdef double[:, ::1] spread

    def __init__(self, const double[:, :, ::1] loadings, intp n, bint full=False):
        require(n >= 0 and spans(loadings.shape[0], n), "the loadings are shorter than y")
        require(loadings.shape[2] > 0, "the loadings have no columns")
        self.loadings, self.n, self.q, self.full = loadings, n, loadings.shape[1], full
        self.mean = zeros((n, self.q))
        self.cov = zeros((n, self.q, self.q if full else 1))
        self.unknown = zeros((n, self.q), INDEX)
        self.spread = zeros((self.q, loadings.shape[2] + 1))

    cdef int check(self, intp n, intp n_columns) except -1:
        return require(
            self.n == n and self.loadings.shape[2] == n_columns, "the readout does not fit"
        )

    cdef inline const double* loading(self, intp t, intp i) noexcept nogil:
        return &self.loadings[at(self.loadings.shape[0], t), i, 0]

    cdef inline intp first_partner(self, intp i) noexcept nogil:
        """Combination i needs covariances with this one and those up to itself."""
        return 0 if self.full else i

    cdef inline double* entry(self, intp t, intp i, intp j) noexcept nogil:
        return &self.cov[t, i, j if self.full else 0]

    cdef void add_coefficients(
        self, intp t, intp i, Regression regression, double* x, double sign, double context
    ) noexcept nogil:
        """Finish row i, whose covariances so far take the coefficients as known.

        With a negative sign, it is the variance of an estimate, which the coefficients lower.
        """
        cdef intp j
        cdef double known = max(self.entry(t, i, i)[0], 0), variance = known
        self.unknown[t, i] = regression.project(x, &variance, &self.spread[i, 0], 1, context)
        self.mean[t, i] = x[0]
        for j in range(self.first_partner(i), i):
            self.cov[t, i, j] += sign * dot(
                &self.spread[i, 0], &self.spread[j, 0], regression.width
            )
            self.cov[t, j, i] = self.cov[t, i, j]
        if sign < 0:
            variance = known - (variance - known)
            if variance <= 1e-10 * known:
                variance = 0
        self.entry(t, i, i)[0] = variance
