# The simulation smoother: many draws share one covariance pass.

@cython.final
cdef class Sampler:
    """Draws of (truth - smoothed estimate) for a smoother's combinations of states.

    It simulates the filter's errors, which stay small, instead of states, which need not.
    Arrays hold one column for each draw, so every inner loop runs along the draws.
    `first_root` and `shock_root` are square roots of P1 and of R Q R'.
    """

    cdef Smoother smoother
    cdef System system
    cdef Filter filter
    cdef Trace trace
    cdef const double[:, ::1] first_root
    cdef const double[:, :, ::1] shock_root
    cdef readonly intp n_normals
    cdef intp count, side
    cdef double[:, :, ::1] x, innovations
    cdef double[:, ::1] coefficients, scratch
    cdef intp[::1] where

    def __init__(
        self, Smoother smoother not None, const double[:, ::1] first_root,
        const double[:, :, ::1] shock_root,
    ):
        cdef intp t, i
        self.smoother, self.system = smoother, smoother.system
        self.filter, self.trace = smoother.filter, smoother.trace
        smoother.check_run()
        require(self.filter.collapse_time < 0, "draws need a filter that does not collapse")
        require(
            first_root.shape[0] == self.system.m and shock_root.shape[1] == self.system.m
            and spans(shock_root.shape[0], self.system.n),
            "the square roots do not fit the system",
        )
        self.first_root, self.shock_root = first_root, shock_root
        self.where = empty(self.filter.stride, INDEX)
        self.n_normals = first_root.shape[1] + self.filter.n_diffuse
        for t in range(self.system.n):
            self.n_normals += shock_root.shape[2]
            for i in range(self.system.p):
                self.n_normals += self.trace.scale[t, i] != 0

    def draw(self, const double[:, ::1] normals):
        """(n, q, draws) from standard normals (n_normals, draws); draws is a multiple of 4."""
        cdef intp count = normals.shape[1]
        require(
            normals.shape[0] == self.n_normals and count > 0 and count % 4 == 0,
            "the normal variates have the wrong shape",
        )
        self.count = count
        self.x = aligned((2, self.system.m + 1, count))
        self.innovations = empty((self.system.n, self.system.p, count))
        self.coefficients = aligned((self.filter.regression.size, count))
        self.scratch = aligned((3, max(count, self.filter.stride)))
        errors = empty((self.system.n, self.trace.q, count))
        cdef double[:, :, ::1] out = errors
        with nogil:
            self.forward(normals, out)
            self.estimate_coefficients()
            self.backward(out)
        return errors

    cdef inline void combine(
        self, const double* weights, intp n, const double* rows, double* out
    ) noexcept nogil:
        cdef double* values = &self.scratch[2, 0]
        cdef intp count = compress(weights, n, values, &self.where[0])
        mix_rows(values, &self.where[0], count, rows, self.count, out, self.count)

    cdef inline void spread(
        self, double factor, const double* weights, intp n, const double* row, double* rows
    ) noexcept nogil:
        """rows[j] += factor weights[j] row"""
        cdef intp j
        for j in range(n):
            if weights[j] != 0:
                axpy_padded(factor * weights[j], row, rows + j * self.count, self.count)

    cdef inline double* state(self, intp i) noexcept nogil:
        return &self.x[self.side, i, 0]

    cdef int forward(self, const double[:, ::1] normals, double[:, :, ::1] out) except -1 nogil:
        cdef intp m = self.system.m, count = self.count, used = 0, t, i, j
        cdef intp size = self.filter.regression.size
        cdef double* e
        cdef double weight
        for j in range(self.first_root.shape[1]):
            for i in range(m):
                axpy_padded(self.first_root[i, j], &normals[used, 0], self.state(i), count)
            used += 1
        for j in range(self.filter.n_diffuse):
            for i in range(m):
                weight = self.filter.A1[i, j] * sqrt(self.filter.boost[j])
                axpy_padded(weight, &normals[used, 0], self.state(i), count)
            used += 1
        for t in range(self.system.n):
            for i in range(self.trace.q):
                self.combine(
                    &self.trace.loadings[at(self.trace.loadings.shape[0], t), i, 0], m,
                    self.state(0), &out[t, i, 0],
                )
            for i in range(self.system.p):
                if self.trace.scale[t, i] == 0:
                    continue
                e = &self.innovations[t, i, 0]
                self.combine(self.system.loading(t, i), m, self.state(0), e)
                axpy_padded(sqrt(self.system.error_variance(t, i)), &normals[used, 0], e, count)
                used += 1
                scale_padded(self.trace.scale[t, i], e, e, count)
                self.spread(-1, &self.trace.rows[t, i, 0], m, e, self.state(0))
                self.spread(
                    1, &self.trace.rows[t, i, m] + 1, size - 1, e, &self.coefficients[0, 0] + count
                )
            self.system.transition.seek(t)
            for i in range(m):
                self.system.transition.mix(
                    i, self.state(0), count, &self.x[1 - self.side, i, 0], count
                )
            self.side = 1 - self.side
            for j in range(self.shock_root.shape[2]):
                for i in range(m):
                    weight = self.shock_root[at(self.shock_root.shape[0], t), i, j]
                    if weight != 0:
                        axpy_padded(weight, &normals[used, 0], self.state(i), count)
                used += 1
            heed_interrupt(&self.smoother.work, count * self.filter.stride * (self.trace.q + 4))
        return 0

    cdef void estimate_coefficients(self) noexcept nogil:
        """Solve the normal equations, whose matrix the regression holds in factored form."""
        cdef intp j, count = self.count, size = self.filter.regression.size
        cdef double* first = &self.coefficients[0, 0]
        cdef double* row
        for j in range(size - 1, 0, -1):
            row = first + j * count
            if self.filter.regression.variance[j] == INFINITY:
                clear(row, count)
            else:
                self.spread(-1, &self.filter.regression.U[j, 0] + 1, j - 1, row, first + count)
                scale_padded(self.filter.regression.variance[j], row, row, count)
        for j in range(1, size):
            if self.filter.regression.variance[j] != INFINITY:
                self.combine(&self.filter.regression.U[j, 0], j, first, &self.scratch[0, 0])
                axpy_padded(-1, &self.scratch[0, 0], first + j * count, count)

    cdef inline void subtract_estimate(self, const double* row, double* out) noexcept nogil:
        """out -= row . (r, coefficients), for a row of the trace."""
        cdef intp m = self.system.m
        cdef double* part = &self.scratch[0, 0]
        self.combine(row, m, self.state(0), part)
        axpy_padded(-1, part, out, self.count)
        self.combine(row + m, self.filter.regression.size, &self.coefficients[0, 0], part)
        axpy_padded(-1, part, out, self.count)

    cdef int backward(self, double[:, :, ::1] out) except -1 nogil:
        cdef intp m = self.system.m, count = self.count, t, i, e
        cdef double* u
        clear(self.state(0), m * count)
        for t in range(self.system.n - 1, -1, -1):
            self.system.transition.seek(t)
            self.side = 1 - self.side
            clear(self.state(0), m * count)
            for i in range(m):
                for e in range(
                    self.system.transition.starts[i], self.system.transition.starts[i + 1]
                ):
                    axpy_padded(
                        self.system.transition.values[e], &self.x[1 - self.side, i, 0],
                        self.state(self.system.transition.columns[e]), count,
                    )
            for i in range(self.system.p - 1, -1, -1):
                if self.trace.scale[t, i] != 0:
                    u = &self.innovations[t, i, 0]
                    self.subtract_estimate(&self.trace.rows[t, i, 0], u)
                    self.spread(
                        self.trace.scale[t, i], self.system.loading(t, i), m, u, self.state(0)
                    )
            for i in range(self.trace.q):
                self.subtract_estimate(&self.trace.loaded[t, i, 0], &out[t, i, 0])
            heed_interrupt(&self.smoother.work, count * self.filter.stride * (self.trace.q + 4))
        return 0
