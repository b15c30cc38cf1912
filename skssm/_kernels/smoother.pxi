# The backward passes: means in O(m) a step, covariances in O(m^2).

@cython.final
cdef class Smoother:
    """Runs a fresh filter through a system, and looks back from its end.

    `loadings` are the combinations of states to smooth, or None for the errors alone.
    """

    cdef System system
    cdef readonly Filter filter
    cdef Trace trace
    cdef double[::1] solution
    cdef double[:, ::1] vectors
    cdef readonly double[:, ::1] error_scores  # u: the smoothed error is its variance times this
    cdef double work

    def __init__(
        self, System system not None, Filter filter not None,
        const double[:, :, ::1] loadings=None,
    ):
        filter.check(system)
        self.system, self.filter = system, filter
        self.trace = Trace(system, filter.stride, loadings)
        self.solution = zeros(filter.regression.size)
        self.vectors = zeros((2, system.m + 1))
        self.error_scores = empty((system.n, system.p))

    def run(self):
        """The forward pass, which the other methods need first."""
        with nogil:
            self.forward()

    cdef int forward(self) except -1 nogil:
        self.filter.start(self.system)
        return self.filter.forward(self.system, 0, self.system.n, self.trace, None, None)

    cdef int check_run(self) except -1:
        return require(self.filter.time == self.system.n, "the forward pass has not run")

    def means(self, const double[::1] unidentified=None, bint with_scores=False):
        """The smoothed combinations (n, q) and, if asked, r (n, m), where eta[t] = Q R' r[t].

        `unidentified` gives values, by regression column, to what the data leave open.
        """
        self.check_run()
        require(
            unidentified is None or unidentified.shape[0] == self.solution.shape[0],
            "one value is needed for each regression column",
        )
        mean = empty((self.system.n + 1, self.trace.q + 1))
        scores = empty((self.system.n + 1 if with_scores else 1, self.system.m + 1))
        cdef double[:, ::1] mean_view = mean, score_view = scores
        cdef const double* values = NULL
        if unidentified is not None:
            values = &unidentified[0]
        with nogil:
            self.backward(values, &mean_view[0, 0], &score_view[0, 0] if with_scores else NULL)
        rows = slice(self.system.n)
        return mean[rows, : self.trace.q], scores[rows, : self.system.m]

    cdef void backward(
        self, const double* unidentified, double* mean, double* scores
    ) noexcept nogil:
        cdef intp m = self.system.m, q = self.trace.q, t, i, j
        cdef intp width = self.filter.regression.width, size = self.filter.regression.size
        cdef double* c = &self.solution[0]
        cdef double* r = &self.vectors[0, 0]
        cdef double* spare = &self.vectors[1, 0]
        cdef double* row
        cdef double u, scale
        cdef unsigned mode = flush_subnormals()
        for j in range(size):
            c[j] = 0
            if unidentified != NULL and self.filter.regression.variance[j] == INFINITY:
                c[j] = unidentified[j]
        c[0] = 1
        self.filter.regression.solve(c, 1, width)
        clear(r, m)
        for t in range(self.system.n - 1, -1, -1):
            if scores != NULL:
                copy(r, scores + t * (m + 1), m)
            if not self.system.transition.is_identity():
                self.system.transition.seek(t)
                self.system.transition.pull_back(r, spare)
                r, spare = spare, r
            for i in range(self.system.p - 1, -1, -1):
                u = 0
                scale = self.trace.scale[t, i]
                if scale != 0:
                    row = &self.trace.rows[t, i, 0]
                    u = -scale * (dot(row + m, c, width) + dot(row, r, m))
                    axpy(u, self.system.loading(t, i), r, m)
                self.error_scores[t, i] = u
            for i in range(q):
                row = &self.trace.loaded[t, i, 0]
                mean[t * (q + 1) + i] = dot(row + m, c, width) + dot(row, r, m)
            if t == self.filter.collapse_time:
                # Later data reach the diffuse states through r.
                for i in range(m):
                    axpy(r[i], &self.filter.collapsed[i, 0] + width, c + width, size - width)
                for j in range(width, size):
                    c[j] *= sqrt(self.filter.regression.variance[j])
                self.filter.regression.solve(c, width, size)
                width = size
        restore_subnormals(mode)

    def covariances(self, Readout states=None, Readout shocks=None):
        """Fill in the smoothed covariances of `states`, whose loadings are this smoother's.

        `shocks` gets the covariance of its loadings times r[t]. Returns the variances of the
        error scores.
        """
        cdef intp m = self.system.m, n = self.system.n
        self.check_run()
        require(self.filter.collapse_time < 0, "covariances need a filter that does not collapse")
        if states is not None:
            states.check(n, m + self.system.n_static)
            require(states.q == self.trace.q, "the readout is not this smoother's")
        if shocks is not None:
            shocks.check(n, m + self.system.n_static)
        cdef Information information = Information(self)
        cdef Readout errors = Readout(zeros((1, self.system.p, m + self.system.n_static)), n)
        with nogil:
            information.run(states, shocks, errors)
        return np.asarray(errors.cov)[:, :, 0]


@cython.final
cdef class Information:
    """[N | R], where r = R (1, coefficients) has variance N when the coefficients are known."""

    cdef Smoother smoother
    cdef Filter filter
    cdef Transition backwards
    cdef double[:, :, ::1] B
    cdef double[:, ::1] scratch
    cdef intp side

    def __init__(self, Smoother smoother not None):
        self.smoother, self.filter = smoother, smoother.filter
        transposed = np.asarray(smoother.system.transition.matrices).transpose(0, 2, 1)
        self.backwards = Transition(np.ascontiguousarray(transposed), self.filter.stride)
        self.B = aligned((2, self.filter.m + 1, self.filter.stride))
        self.scratch = aligned((2, self.filter.stride))

    cdef int run(self, Readout states, Readout shocks, Readout errors) except -1 nogil:
        cdef intp t, i, stride = self.filter.stride, p = self.smoother.system.p
        cdef intp q = self.smoother.trace.q
        cdef unsigned mode = flush_subnormals()
        try:
            for t in range(self.smoother.system.n - 1, -1, -1):
                if shocks is not None:
                    self.report_shocks(shocks, t)
                self.backwards.seek(t)
                self.backwards.propagate(
                    &self.B[self.side, 0, 0], &self.B[1 - self.side, 0, 0], stride,
                    self.filter.m + self.filter.regression.size,
                )
                self.side = 1 - self.side
                for i in range(p - 1, -1, -1):
                    if self.smoother.trace.scale[t, i] != 0:
                        self.absorb(t, i, errors)
                if states is not None:
                    self.report_states(states, t)
                heed_interrupt(&self.smoother.work, (p + q + 2) * stride * stride)
        finally:
            restore_subnormals(mode)
        return 0

    cdef inline double* times(self, const double* x) noexcept nogil:
        """x [N | R], in the first scratch row."""
        cdef double* weights = &self.scratch[1, 0]
        cdef intp count = compress(x, self.filter.m, weights, &self.filter.where[0])
        mix_rows(
            weights, &self.filter.where[0], count, &self.B[self.side, 0, 0], self.filter.stride,
            &self.scratch[0, 0], self.filter.stride,
        )
        return &self.scratch[0, 0]

    cdef void absorb(self, intp t, intp i, Readout errors) noexcept nogil:
        cdef intp m = self.filter.m, size = self.filter.regression.size, j, other
        cdef double scale = self.smoother.trace.scale[t, i]
        cdef const double* gain = &self.smoother.trace.rows[t, i, 0]
        cdef const double* z = self.smoother.system.loading(t, i)
        cdef double* row = self.times(gain)
        cdef double precision = 1 + dot(row, gain, m)
        cdef double* x
        axpy(1, gain + m, row + m, size)
        x = self.filter.detach(row)
        scale_padded(scale, x, x, size)
        errors.cov[t, i, 0] = scale * scale * precision
        errors.add_coefficients(t, i, self.filter.regression, x, -1, 0)
        axpy(-0.5 * precision * scale, z, row, m)
        for j in range(m):
            if z[j] != 0:
                axpy_padded(-scale * z[j], row, &self.B[self.side, j, 0], m + size)
                for other in range(m):
                    self.B[self.side, other, j] -= scale * z[j] * row[other]

    cdef void report_shocks(self, Readout shocks, intp t) noexcept nogil:
        cdef intp i, j
        cdef double* row
        for i in range(shocks.q):
            row = self.times(shocks.loading(t, i))
            for j in range(shocks.first_partner(i), i + 1):
                shocks.entry(t, i, j)[0] = dot(row, shocks.loading(t, j), self.filter.m)
            shocks.add_coefficients(t, i, self.filter.regression, self.filter.detach(row), -1, 0)

    cdef void report_states(self, Readout states, intp t) noexcept nogil:
        cdef intp i, j, m = self.filter.m
        cdef const double* loaded
        cdef double* row
        for i in range(states.q):
            loaded = &self.smoother.trace.loaded[t, i, 0]
            row = self.times(loaded)
            for j in range(states.first_partner(i), i + 1):
                states.entry(t, i, j)[0] = (
                    dot(loaded, states.loading(t, j), m)
                    - dot(row, &self.smoother.trace.loaded[t, j, 0], m)
                )
            axpy(1, loaded + m, row + m, self.filter.regression.size)
            states.add_coefficients(
                t, i, self.filter.regression, self.filter.detach(row), 1,
                fabs(dot(loaded, states.loading(t, i), m)),
            )
