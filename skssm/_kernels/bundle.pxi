# The filter past its diffuse start, for four parameter points at once.

cdef enum:
    # With more states a single filter's rows fill the vector registers just as well.
    MOST_BUNDLED_STATES = 24


@cython.final
cdef class Bundle:
    """Continues four filters of one series, whose coefficients are all identified.

    Nothing branches on the parameters any more, so each number of `Filter` becomes a quad. A
    small filter waits on its own arithmetic, and four then cost no more than one.
    """

    cdef intp m, size, width
    cdef double[:, :, ::1] S, moved, U
    cdef double[:, ::1] T, noise, variance, row
    cdef double[LANES] h, squares
    cdef LogProduct[LANES] determinant
    cdef double work

    def __init__(self, System system not None, Filter filter not None):
        cdef intp m = filter.m, size = filter.regression.size
        self.m, self.size = m, size
        self.S, self.moved = aligned((m + 1, m + size, LANES)), aligned((m + 1, m + size, LANES))
        self.U, self.variance = aligned((size, size, LANES)), aligned((size, LANES))
        self.T = aligned((system.transition.values.shape[0], LANES))
        self.noise, self.row = aligned((system.n_noise + 1, LANES)), aligned((m + size, LANES))

    cdef void take(self, intp lane, System system, Filter filter) noexcept nogil:
        """Put a filter, and its system's present values, in a lane."""
        cdef intp i, j
        self.width = max(self.width, filter.regression.width)
        for i in range(self.m):
            for j in range(self.m + self.size):
                self.S[i, j, lane] = filter.S[filter.side, i, j]
        for i in range(1, self.size):
            self.variance[i, lane] = filter.regression.variance[i]
            for j in range(i):
                self.U[i, j, lane] = filter.regression.U[i, j]
        for i in range(self.T.shape[0] - 1):
            self.T[i, lane] = system.transition.values[i]
        for i in range(system.n_noise):
            self.noise[i, lane] = system.noise[i]
        self.h[lane], self.squares[lane] = system.error_variance(0, 0), filter.squares
        self.determinant[lane] = filter.determinant

    cdef intp run(self, System system, intp first) except -1 nogil:
        """Filter steps `first` to the end; returns the number of observations among them."""
        cdef intp t, lane, count = 0
        cdef quad squares = quad_load(self.squares), product = quad_of(1), error, F
        cdef double[LANES] numbers
        cdef bint moves = not system.transition.is_identity()
        cdef unsigned mode = flush_subnormals()
        try:
            for t in range(first, system.n):
                if not isnan(system.y[t, 0]):
                    F = self.observe(system.loading(t, 0), system.n_static, system.y[t, 0])
                    error = quad_load(&self.row[self.m, 0])
                    squares = quad_fma(error, quad_div(error, F), squares)
                    product = quad_mul(product, F)
                    count += 1
                if moves:
                    self.propagate(system.transition)
                self.add_noise(system)
                if t % 8 == 7 or t == system.n - 1:
                    quad_store(numbers, product)
                    product = quad_of(1)
                    for lane in range(LANES):
                        log_product_add(&self.determinant[lane], numbers[lane])
                    heed_interrupt(&self.work, 1000 + 64 * (self.m + self.width) ** 2)
        finally:
            restore_subnormals(mode)
        quad_store(self.squares, squares)
        self.width = 0
        return count

    cdef inline quad observe(self, const double* z, intp n_static, double y) noexcept nogil:
        """Returns the variance of the prediction error, which is left in row[m]."""
        cdef intp m = self.m, i, j, end = 4 * (m + self.width), stride = 4 * (m + self.size)
        cdef double* S = &self.S[0, 0, 0]
        cdef double* row = &self.row[0, 0]
        cdef double* x = row + 4 * m
        cdef quad F = quad_load(self.h), total, gain, inverse
        for j in range(0, end, 4):
            total = quad_of(0)
            for i in range(m):
                if z[i] != 0:
                    total = quad_fma(quad_of(z[i]), quad_load(S + i * stride + j), total)
            quad_store(row + j, total)
        for i in range(m):
            F = quad_fma(quad_of(z[i]), quad_load(row + 4 * i), F)
        quad_store(x, quad_sub(quad_load(x), quad_of(y)))
        for j in range(n_static):
            i = 4 * (n_static - j)
            quad_store(x + i, quad_add(quad_load(x + i), quad_of(z[m + j])))
        inverse = quad_div(quad_of(1), F)
        for i in range(m):
            gain = quad_mul(quad_load(row + 4 * i), inverse)
            for j in range(i + 1):
                total = quad_fms(gain, quad_load(row + 4 * j), quad_load(S + i * stride + 4 * j))
                quad_store(S + i * stride + 4 * j, total)
                quad_store(S + j * stride + 4 * i, total)
            for j in range(4 * m, end, 4):
                total = quad_fms(gain, quad_load(row + j), quad_load(S + i * stride + j))
                quad_store(S + i * stride + j, total)
        return self.absorb(x, F)

    cdef inline quad absorb(self, double* x, quad F) noexcept nogil:
        cdef intp i, j
        cdef double* pivot_row
        cdef quad entry, variance, total, inverse, keep, take, old, pivot
        for j in range(self.width - 1, 0, -1):
            entry, variance = quad_load(x + 4 * j), quad_load(&self.variance[j, 0])
            take = quad_mul(entry, variance)
            total = quad_fma(entry, take, F)
            inverse = quad_div(quad_of(1), total)
            keep, take, pivot_row = quad_mul(F, inverse), quad_mul(take, inverse), &self.U[j, 0, 0]
            for i in range(0, 4 * j, 4):
                old, pivot = quad_load(x + i), quad_load(pivot_row + i)
                quad_store(x + i, quad_fms(entry, pivot, old))
                quad_store(pivot_row + i, quad_fma(take, old, quad_mul(keep, pivot)))
            quad_store(&self.variance[j, 0], quad_mul(variance, keep))
            F = total
        return F

    cdef inline void propagate(self, Transition transition) noexcept nogil:
        cdef intp m = self.m, i, j, e, end = 4 * (m + self.width), stride = 4 * (m + self.size)
        cdef const intp* starts = &transition.starts[0]
        cdef const intp* columns = &transition.columns[0]
        cdef const double* T = &self.T[0, 0]
        cdef double* S = &self.S[0, 0, 0]
        cdef double* moved = &self.moved[0, 0, 0]
        cdef quad total
        for i in range(m):
            for j in range(0, end, 4):
                total = quad_of(0)
                for e in range(starts[i], starts[i + 1]):
                    total = quad_fma(
                        quad_load(T + 4 * e), quad_load(S + columns[e] * stride + j), total
                    )
                quad_store(moved + i * stride + j, total)
        for i in range(m):
            for j in range(i, m):
                total = quad_of(0)
                for e in range(starts[j], starts[j + 1]):
                    total = quad_fma(
                        quad_load(T + 4 * e), quad_load(moved + i * stride + 4 * columns[e]), total
                    )
                quad_store(S + i * stride + 4 * j, total)
                quad_store(S + j * stride + 4 * i, total)
            for j in range(4 * m, end, 4):
                quad_store(S + i * stride + j, quad_load(moved + i * stride + j))

    cdef inline void add_noise(self, System system) noexcept nogil:
        cdef intp e, i, j
        cdef quad total
        for e in range(system.n_noise):
            i, j = system.noise_at[e, 0], system.noise_at[e, 1]
            total = quad_add(quad_load(&self.S[i, j, 0]), quad_load(&self.noise[e, 0]))
            quad_store(&self.S[i, j, 0], total)
            quad_store(&self.S[j, i, 0], total)


cdef bint can_bundle(System system) noexcept:
    return (
        system.p == 1 and system.m <= MOST_BUNDLED_STATES and system.H.shape[0] == 1
        and system.transition.matrices.shape[0] == 1
        and not (system.noise_varies or system.has_intercept)
    )
