# The data and matrices of one stretch of time, in the form the filter reads.

@cython.final
cdef class System:
    """y[t] = Z[t] (a[t], b) + eps[t],  a[t+1] = c[t] + T[t] a[t] + R[t] eta[t].

    Every matrix has a time axis, of length 1 when it is constant. Columns of Z beyond the m
    states load on static coefficients b. The matrices are read in place: after changing their
    values, call `refresh`. Their zeros and ones are taken as fixed, so start with other values
    where they will change.
    """

    cdef readonly intp n, p, m, n_static
    cdef const double[:, ::1] raw_y, y, h, c
    cdef const double[:, :, ::1] raw_Z, Z, H, R, Q
    cdef double[:, ::1] variances, RQ
    cdef Transition transition
    cdef Decorrelation decorrelation
    cdef bint correlated, has_intercept, noise_varies
    cdef intp n_noise
    cdef intp[:, ::1] noise_at  # the entries of R Q R' that can be non-zero
    cdef double[::1] noise

    def __init__(
        self, const double[:, ::1] y, const double[:, :, ::1] Z, const double[:, :, ::1] H,
        const double[:, :, ::1] T, const double[:, :, ::1] R, const double[:, :, ::1] Q,
        const double[:, ::1] c,
    ):
        cdef intp n = y.shape[0], p = y.shape[1], m = T.shape[1], r = Q.shape[1], t, i, j
        require(p > 0 and Z.shape[1] == p and Z.shape[2] >= max(m, 1), "Z does not fit y and T")
        require(H.shape[1] == p and H.shape[2] == p, "H does not fit y")
        require(Q.shape[2] == r and R.shape[1] == m and R.shape[2] == r, "R does not fit T and Q")
        require(c.shape[1] == m, "the state intercept does not fit T")
        require(
            spans(Z.shape[0], n) and spans(H.shape[0], n) and spans(T.shape[0], n)
            and spans(R.shape[0], n) and spans(Q.shape[0], n) and spans(c.shape[0], n),
            "a time-varying matrix is shorter than y",
        )
        self.n, self.p, self.m, self.n_static = n, p, m, Z.shape[2] - m
        self.raw_y = self.y = y
        self.raw_Z = self.Z = Z
        self.H, self.R, self.Q, self.c = H, R, Q, c
        # A filter has at most one column for each state and each coefficient, and one for y.
        self.transition = Transition(T, m + Z.shape[2] + 1)
        for t in range(c.shape[0]):
            for i in range(m):
                self.has_intercept |= c[t, i] != 0
        for t in range(H.shape[0]):
            for i in range(p):
                for j in range(i):
                    self.correlated |= H[t, i, j] != 0
        if self.correlated:
            self.decorrelation = Decorrelation(n, p, Z.shape[2])
            self.y, self.Z = self.decorrelation.y, self.decorrelation.Z
            self.h = self.decorrelation.h
        else:
            self.variances = empty((H.shape[0], p))
            self.h = self.variances
        self.find_noise()
        with nogil:
            self.refresh()

    cdef int find_noise(self) except -1:
        cdef intp m = self.m, r = self.Q.shape[1], t, i, j, s
        cdef double[:, ::1] pattern = zeros((2 * m + r + 1, r + 1))  # of R, then R Q, then Q
        for t in range(self.R.shape[0]):
            for i in range(m):
                for s in range(r):
                    pattern[i, s] += self.R[t, i, s] != 0
        for t in range(self.Q.shape[0]):
            for i in range(r):
                for s in range(r):
                    pattern[2 * m + i, s] += self.Q[t, i, s] != 0
        self.noise_at = empty((m * m + 1, 2), INDEX)
        for i in range(m):
            for s in range(r):
                if pattern[i, s] != 0:
                    axpy(1, &pattern[2 * m + s, 0], &pattern[m + i, 0], r)
            for j in range(i + 1):
                if dot(&pattern[m + i, 0], &pattern[j, 0], r) != 0:
                    self.noise_at[self.n_noise, 0], self.noise_at[self.n_noise, 1] = i, j
                    self.n_noise += 1
        self.noise, self.RQ = empty(self.n_noise + 1), pattern
        self.noise_varies = self.R.shape[0] > 1 or self.Q.shape[0] > 1
        return 0

    cdef void load_noise(self, intp t) noexcept nogil:
        cdef intp r = self.Q.shape[1], e, i, s, row = -1
        cdef intp tr = at(self.R.shape[0], t), tq = at(self.Q.shape[0], t)
        cdef double* product = &self.RQ[0, 0]
        for e in range(self.n_noise):
            i = self.noise_at[e, 0]
            if i != row:
                row = i
                clear(product, r)
                for s in range(r):
                    if self.R[tr, i, s] != 0:
                        axpy(self.R[tr, i, s], &self.Q[tq, s, 0], product, r)
            self.noise[e] = dot(product, &self.R[tr, self.noise_at[e, 1], 0], r)

    cdef int refresh(self) except -1 nogil:
        cdef intp t, i
        self.transition.load(0)
        self.load_noise(0)
        if self.correlated:
            return self.decorrelation.run(self.raw_y, self.raw_Z, self.H)
        for t in range(self.H.shape[0]):
            for i in range(self.p):
                self.variances[t, i] = self.H[t, i, i]
        return 0

    cdef inline void seek(self, intp t) noexcept nogil:
        self.transition.seek(t)
        if self.noise_varies:
            self.load_noise(t)

    cdef inline const double* loading(self, intp t, intp i) noexcept nogil:
        return &self.Z[at(self.Z.shape[0], t), i, 0]

    cdef inline double error_variance(self, intp t, intp i) noexcept nogil:
        return self.h[at(self.h.shape[0], t), i]

    cdef void noise_scales(self, double* out) noexcept nogil:
        """A variance in each state's own units: its shock's, or that of the states feeding it."""
        cdef intp e, i
        cdef bint spreading = True
        self.seek(0)
        clear(out, self.m)
        for e in range(self.n_noise):
            if self.noise_at[e, 0] == self.noise_at[e, 1]:
                out[self.noise_at[e, 0]] = self.noise[e]
        while spreading:
            spreading = False
            for i in range(self.m):
                if out[i] == 0:
                    for e in range(self.transition.starts[i], self.transition.starts[i + 1]):
                        out[i] = max(
                            out[i],
                            self.transition.values[e] ** 2 * out[self.transition.columns[e]],
                        )
                    spreading |= out[i] > 0
