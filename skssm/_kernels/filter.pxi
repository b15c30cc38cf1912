# The Kalman filter, augmented for exact diffuse initialisation.

# The diffuse states join P once they would add at most this multiple of each state's variance.
cdef double COLLAPSE_RATIO = 1e3


@cython.final
cdef class Trace:
    """What a forward pass leaves for the smoothers.

    rows[t, i] is z [P | M] / sqrt(F) and scale[t, i] is 1 / sqrt(F), or 0 for a row that moved
    nothing. loaded[t] is the readout's loadings times [P | M], before step t's observations.
    """

    cdef double[:, :, ::1] rows, loaded
    cdef double[:, ::1] scale
    cdef const double[:, :, ::1] loadings
    cdef intp q

    def __init__(self, System system not None, intp stride, const double[:, :, ::1] loadings):
        if loadings is not None:
            require(
                spans(loadings.shape[0], system.n) and loadings.shape[2] == system.Z.shape[2],
                "the loadings do not fit the system",
            )
            self.loadings, self.q = loadings, loadings.shape[1]
            self.loaded = empty((system.n, self.q, stride))
        self.rows = empty((system.n, system.p, stride))
        self.scale = empty((system.n, system.p))


@cython.final
cdef class Filter:
    """The state a ~ N(M (1, coefficients), P), and the likelihood of what has been seen.

    The coefficients are the static ones and the diffuse part of a[1] = a1 + A1 d + N(0, P1).
    Each has a column of M, filtered beside y's, and `Regression` estimates them; so no decision
    rests on the size of a diffuse variance. Rows of `S` hold [P | M], updated together.
    """

    cdef readonly intp m, n_static, n_diffuse, time, n_regular
    cdef readonly Regression regression
    cdef readonly double squares
    cdef readonly bint contradicted
    cdef LogProduct determinant
    cdef const double[::1] a1
    cdef const double[:, ::1] P1, A1
    cdef bint may_collapse
    cdef intp stride, side, collapse_time, next_collapse
    cdef double[:, :, ::1] S
    cdef double[:, ::1] collapsed, scratch
    cdef double[::1] boost
    cdef intp[::1] where
    cdef double work

    def __init__(
        self, System system not None, const double[::1] a1, const double[:, ::1] P1,
        const double[:, ::1] A1, bint may_collapse=True,
    ):
        cdef intp m = system.m
        require(a1.shape[0] == m and P1.shape[0] == m and P1.shape[1] == m, "a1 or P1 misfits T")
        require(A1.shape[0] == m and A1.shape[1] <= m, "the diffuse loadings do not fit T")
        self.a1, self.P1, self.A1, self.may_collapse = a1, P1, A1, may_collapse
        self.allocate(m, system.n_static, A1.shape[1])
        self.start(system)

    cdef int allocate(self, intp m, intp n_static, intp n_diffuse) except -1:
        self.m, self.n_static, self.n_diffuse = m, n_static, n_diffuse
        self.regression = Regression(1 + n_static + n_diffuse)
        self.stride = padded(m + self.regression.size)
        self.S = aligned((2, m + 1, self.stride))
        self.collapsed = zeros((m + 1, self.regression.size))
        self.scratch = aligned((3, self.stride + 4))
        self.boost, self.where = zeros(n_diffuse + 1), empty(m + 1, INDEX)
        return 0

    def copy(self):
        """An independent filter at the same point."""
        cdef Filter twin = Filter.__new__(Filter)
        twin.allocate(self.m, self.n_static, self.n_diffuse)
        twin.a1, twin.P1, twin.A1, twin.may_collapse = self.a1, self.P1, self.A1, self.may_collapse
        twin.regression.assign(self.regression)
        copy(&self.S[0, 0, 0], &twin.S[0, 0, 0], 2 * (self.m + 1) * self.stride)
        twin.time, twin.n_regular, twin.side = self.time, self.n_regular, self.side
        twin.squares, twin.determinant = self.squares, self.determinant
        twin.contradicted = self.contradicted
        twin.collapse_time, twin.next_collapse = self.collapse_time, self.next_collapse
        return twin

    @property
    def log_determinant(self):
        """The sum of log F over regular observations and of log F-infinity over diffuse ones."""
        return log_product_value(&self.determinant)

    def run(self, System system not None, Readout before=None, Readout after=None):
        """Go on through `system`, reading before and after each step's observations."""
        self.check(system)
        if before is not None:
            before.check(system.n, self.m + self.n_static)
        if after is not None:
            after.check(system.n, self.m + self.n_static)
        with nogil:
            self.forward(system, 0, system.n, None, before, after)

    def read(self, Readout readout not None):
        """Fill a readout from the present state, whatever the times of its loadings."""
        cdef intp t
        readout.check(readout.n, self.m + self.n_static)
        for t in range(readout.n):
            self.report(readout, t)

    cdef int check(self, System system) except -1:
        return require(
            system.m == self.m and system.n_static == self.n_static, "the system does not fit"
        )

    cdef inline double* state(self) noexcept nogil:
        return &self.S[self.side, 0, 0]

    cdef void start(self, System system) noexcept nogil:
        cdef intp m = self.m, i, j, other, last = m + self.regression.size - 1
        cdef double* S
        cdef double* scales = &self.scratch[0, 0]
        cdef double boost
        self.regression.reset()
        self.time = self.n_regular = self.side = 0
        self.squares, self.contradicted = 0, False
        self.determinant = LogProduct(0, 1)
        self.collapse_time, self.next_collapse = -1, 1
        S = self.state()
        clear(S, 2 * (m + 1) * self.stride)
        for i in range(m):
            copy(&self.P1[i, 0], S + i * self.stride, m)
            S[i * self.stride + m] = self.a1[i]
        # A finite variance along a diffuse direction changes no result. It keeps F above zero,
        # and starts the filter off the unstable solution that P = 0 can be.
        system.noise_scales(scales)
        for j in range(self.n_diffuse):
            boost = INFINITY
            for i in range(m):
                S[i * self.stride + last - j] = self.A1[i, j]
                if self.A1[i, j] != 0:
                    boost = min(boost, scales[i] / self.A1[i, j] ** 2)
            self.boost[j] = boost if isfinite(boost) else 0
            for i in range(m):
                if self.A1[i, j] != 0:
                    for other in range(m):
                        S[i * self.stride + other] += (
                            self.A1[i, j] * self.A1[other, j] * self.boost[j]
                        )

    cdef int forward(
        self, System system, intp first, intp stop, Trace trace, Readout before, Readout after
    ) except -1 nogil:
        cdef intp t
        cdef unsigned mode = flush_subnormals()
        try:
            for t in range(first, stop):
                self.step(system, t, trace, before, after)
        finally:
            restore_subnormals(mode)
        return 0

    cdef inline int step(
        self, System system, intp t, Trace trace, Readout before, Readout after
    ) except -1 nogil:
        cdef intp i
        if self.may_collapse and self.time == self.next_collapse:
            self.collapse()
        if before is not None:
            self.report(before, t)
        if trace is not None:
            for i in range(trace.q):
                self.load(
                    &trace.loadings[at(trace.loadings.shape[0], t), i, 0], &trace.loaded[t, i, 0]
                )
        for i in range(system.p):
            if trace is None:
                self.observe(system, t, i, &self.scratch[0, 0])
            else:
                trace.scale[t, i] = self.observe(system, t, i, &trace.rows[t, i, 0])
        if after is not None:
            self.report(after, t)
        self.advance(system, t)
        return heed_interrupt(&self.work, 100 + (system.p + 2) * self.stride * self.stride)

    cdef inline void load(self, const double* z, double* row) noexcept nogil:
        """row = z [P | M], plus z's static loadings in their columns."""
        cdef intp j, m = self.m
        cdef double* weights = &self.scratch[2, 0]
        cdef intp count = compress(z, m, weights, &self.where[0])
        mix_rows(
            weights, &self.where[0], count, self.state(), self.stride, row,
            m + self.regression.width,
        )
        for j in range(self.n_static):
            row[m + self.n_static - j] += z[m + j]

    cdef inline double* detach(self, const double* row) noexcept nogil:
        """A copy of a row's M part, for the regression to work on."""
        cdef double* x = &self.scratch[1, 0]
        copy(row + self.m, x, self.regression.width)
        return x

    cdef inline double observe(self, System system, intp t, intp i, double* row) noexcept nogil:
        """Condition on one number. Returns 1 / sqrt(F), or 0 when the state did not move."""
        cdef intp m = self.m, width = m + self.regression.width
        cdef double y = system.y[t, i], h = system.error_variance(t, i), F, total, error, scale
        cdef const double* z = system.loading(t, i)
        cdef double* S = self.state()
        cdef double* x
        if isnan(y) and self.regression.n_empty == 0:
            return 0
        self.load(z, row)
        F = dot(row, z, m)
        if F < 0 or (h == 0 and F <= CANCELLED * self.uncancelled(z)):
            F = 0
        F += h
        if self.regression.n_empty > 0 or F == 0:
            # Gaps count too: a column may be zero, up to rounding, wherever y was observed.
            self.regression.measure(row + m, F)
        if isnan(y):
            return 0
        row[m] -= y
        error, total = row[m], F
        if self.regression.width > 1:
            x = self.detach(row)
            total = self.regression.absorb(x, F)
            error = x[0]
        if total == 0:
            self.contradicted |= fabs(error) > 1e-8 * (fabs(y) + fabs(row[m] + y))
        else:
            log_product_add(&self.determinant, fabs(total))
            if not total < 0:
                self.squares += error * error / total
                self.n_regular += 1
        if F == 0:
            return 0
        scale = 1 / sqrt(F)
        scale_padded(scale, row, row, width)
        subtract_outer(row, m, S, self.stride, width)
        if h == 0:
            self.clear_known_states(row)
        return scale

    cdef inline double uncancelled(self, const double* z) noexcept nogil:
        """The variance of z a if the states were independent."""
        cdef intp j
        cdef double terms = 0
        for j in range(self.m):
            terms += z[j] * z[j] * self.S[self.side, j, j]
        return terms

    cdef inline void clear_known_states(self, const double* row) noexcept nogil:
        """After an exact observation, what is left of a state's variance may be only rounding."""
        cdef intp i, j
        cdef double* S = self.state()
        for j in range(self.m):
            if row[j] != 0 and S[j * self.stride + j] <= 2e-15 * row[j] * row[j]:
                for i in range(self.m):
                    S[i * self.stride + j] = S[j * self.stride + i] = 0

    cdef inline void advance(self, System system, intp t) noexcept nogil:
        cdef intp e, i, j, stride = self.stride
        cdef const intp* places = &system.noise_at[0, 0]
        cdef const double* noise = &system.noise[0]
        cdef double* S = self.state()
        system.seek(t)
        if not system.transition.is_identity():
            self.side = 1 - self.side
            system.transition.propagate(
                S, self.state(), self.stride, self.m + self.regression.width
            )
            S = self.state()
        for e in range(system.n_noise):
            i, j = places[2 * e], places[2 * e + 1]
            S[j * stride + i] = S[i * stride + j] = S[i * stride + j] + noise[e]
        if system.has_intercept:
            for i in range(self.m):
                S[i * self.stride + self.m] += system.c[at(system.c.shape[0], t), i]
        self.time += 1

    cdef int collapse(self) except -1 nogil:
        """Drop the diffuse columns into P, if that costs no accuracy; else try again later."""
        cdef intp m = self.m, kept = 1 + self.n_static, i, j
        cdef double added
        cdef double* S = self.state()
        cdef double* x
        cdef double* other = &self.S[1 - self.side, 0, 0]
        for j in range(kept, self.regression.width):
            if self.regression.variance[j] == INFINITY:
                self.next_collapse += 1
                return 0
        self.next_collapse += 1 + self.time // 2
        for i in range(m):
            x, added = self.detach(S + i * self.stride), 0
            self.regression.project(x, &added, &self.collapsed[i, 0], kept, 0)
            if not added <= COLLAPSE_RATIO * S[i * self.stride + i]:
                return 0
            copy(x, other + i * self.stride + m, kept)
            heed_interrupt(&self.work, self.stride * self.stride)
        for i in range(m):
            clear(S + i * self.stride + m, self.stride - m)
            copy(other + i * self.stride + m, S + i * self.stride + m, kept)
            for j in range(i + 1):
                S[i * self.stride + j] += dot(
                    &self.collapsed[i, 0], &self.collapsed[j, 0], self.regression.size
                )
                S[j * self.stride + i] = S[i * self.stride + j]
            heed_interrupt(&self.work, self.stride * self.stride)
        clear(other, m * self.stride)
        self.regression.width = kept
        self.collapse_time, self.next_collapse = self.time, -1
        return 0

    cdef void report(self, Readout readout, intp t) noexcept nogil:
        cdef intp i, j
        cdef double* row = &self.scratch[0, 0]
        for i in range(readout.q):
            self.load(readout.loading(t, i), row)
            for j in range(readout.first_partner(i), i + 1):
                readout.entry(t, i, j)[0] = dot(row, readout.loading(t, j), self.m)
            readout.add_coefficients(
                t, i, self.regression, self.detach(row), 1,
                self.uncancelled(readout.loading(t, i)) if self.regression.n_empty else 0,
            )
