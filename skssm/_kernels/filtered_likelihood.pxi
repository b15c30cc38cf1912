# The likelihood of any model, from the general filter.

@cython.final
cdef class FilteredLikelihood(Likelihood):
    """Writes the parameters into a system's matrices, and filters.

    `memory` is the buffer that those matrices view; a row (position, a, b) of `entries` sets a
    position to the product of two registers. The last `n_profiled` static coefficients are
    maximised over instead of integrated out. A point that identifies other coefficients than
    the first did is a numerical failure, and is refused. With `laplace`, y is not Gaussian.
    """

    cdef double[::1] memory
    cdef const intp[:, ::1] entries
    cdef System system
    cdef Filter filter
    cdef Laplace laplace
    cdef Bundle bundle
    cdef intp n_unidentified, n_profiled, handover
    cdef bint dispersed
    cdef bint[LANES] bundled

    def __init__(
        self, Tape tape, Coordinates coordinates, bint concentrated, double[::1] memory,
        const intp[:, ::1] entries, System system not None, Filter filter not None,
        intp n_profiled, Laplace laplace=None, bint dispersed=False,
    ):
        cdef intp e
        self.bind(tape, coordinates, concentrated)
        filter.check(system)
        require(entries.shape[1] == 3, "malformed entries")
        require(0 <= n_profiled <= system.n_static, "too many profiled coefficients")
        for e in range(entries.shape[0]):
            require(0 <= entries[e, 0] < memory.shape[0], "an entry lies outside the matrices")
            require(
                0 <= min(entries[e, 1], entries[e, 2])
                and max(entries[e, 1], entries[e, 2]) < tape.registers.shape[0],
                "no such register",
            )
        self.memory, self.entries, self.system, self.filter = memory, entries, system, filter
        self.n_unidentified, self.n_profiled = -1, n_profiled
        self.laplace, self.dispersed, self.handover = laplace, dispersed, -1
        if laplace is None and can_bundle(system):
            self.bundle, self.lanes = Bundle(system, filter), LANES

    cdef void fill(self) noexcept nogil:
        cdef intp e
        for e in range(self.entries.shape[0]):
            self.memory[self.entries[e, 0]] = (
                self.tape.registers[self.entries[e, 1]] * self.tape.registers[self.entries[e, 2]]
            )

    cdef int load(self, intp lane) except -1 nogil:
        self.fill()
        self.system.refresh()
        if self.laplace is not None:
            if self.dispersed:
                self.laplace.find_peaks()
            self.laplace.search(ROUGH_MODE_TOLERANCE if self.rough else MODE_TOLERANCE)
            self.sums[lane] = Sums(-2 * self.laplace.loglik, 0, 0)
            return self.conclude(lane)
        self.filter.start(self.system)
        if self.bundle is None or not self.reach_handover():
            return self.filter_the_rest(lane)
        self.bundled[lane] = True
        self.bundle.take(lane, self.system, self.filter)
        self.sums[lane].count = self.filter.n_regular
        return True

    cdef int reach_handover(self) except -1 nogil:
        """Filter through the diffuse start; returns whether the bundle can go on from there."""
        cdef intp n = self.system.n
        if self.handover < 0:
            while self.filter.regression.n_empty and self.filter.time < n:
                self.run_to(self.filter.time + 1)
            # A little later the diffuse columns can usually be dropped.
            self.handover = min(self.filter.time + 2 * self.system.m + 8, n)
        self.run_to(self.handover)
        if self.handover == n or self.filter.regression.n_empty or self.filter.contradicted:
            return False
        if self.filter.collapse_time < 0:
            self.filter.collapse()
        return True

    cdef inline int run_to(self, intp stop) except -1 nogil:
        return self.filter.forward(self.system, self.filter.time, stop, None, None, None)

    cdef int filter_the_rest(self, intp lane) except -1 nogil:
        self.run_to(self.system.n)
        self.sums[lane] = Sums(
            log_product_value(&self.filter.determinant), self.filter.squares, self.filter.n_regular
        )
        return self.conclude(lane)

    cdef bint conclude(self, intp lane) noexcept nogil:
        cdef intp j
        for j in range(1, self.n_profiled + 1):
            self.sums[lane].log_determinant += log(self.filter.regression.variance[j])
        self.sums[lane].count += self.n_profiled
        if self.n_unidentified < 0 and isfinite(self.sums[lane].log_determinant):
            self.n_unidentified = self.filter.regression.n_empty
        return (
            not self.filter.contradicted and self.filter.regression.n_empty == self.n_unidentified
        )

    cdef int finish(self, const double* points) except -1 nogil:
        cdef intp lane, j, count
        cdef Sums* sums
        if not (self.bundled[0] or self.bundled[1] or self.bundled[2] or self.bundled[3]):
            return 0
        count = self.bundle.run(self.system, self.handover)
        for lane in range(LANES):
            if not self.bundled[lane]:
                continue
            self.bundled[lane], sums = False, &self.sums[lane]
            sums.squares = self.bundle.squares[lane]
            sums.count += count + self.n_profiled
            sums.log_determinant = log_product_value(&self.bundle.determinant[lane])
            for j in range(1, self.n_profiled + 1):
                sums.log_determinant += log(self.bundle.variance[j, lane])
            if not isfinite(sums.log_determinant + sums.squares):
                # Only the single filter knows what to do with F = 0.
                self.coordinates.write(points + lane * self.size, self.tape)
                self.tape.run()
                self.fill()
                self.system.refresh()
                self.filter.start(self.system)
                self.valid[lane] = self.filter_the_rest(lane)
        return 0
