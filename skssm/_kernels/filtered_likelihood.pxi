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
    cdef intp n_unidentified, n_profiled
    cdef bint dispersed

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
        self.laplace, self.dispersed = laplace, dispersed

    cdef int load(self, intp lane) except -1 nogil:
        cdef intp e
        for e in range(self.entries.shape[0]):
            self.memory[self.entries[e, 0]] = (
                self.tape.registers[self.entries[e, 1]] * self.tape.registers[self.entries[e, 2]]
            )
        self.system.refresh()
        if self.laplace is None:
            self.filter.start(self.system)
            self.filter.forward(self.system, None, None, None)
            self.sums[lane] = Sums(
                log_product_value(&self.filter.determinant), self.filter.squares,
                self.filter.n_regular,
            )
        else:
            if self.dispersed:
                self.laplace.find_peaks()
            self.laplace.search()
            self.sums[lane] = Sums(-2 * self.laplace.loglik, 0, 0)
        for e in range(1, self.n_profiled + 1):
            self.sums[lane].log_determinant += log(self.filter.regression.variance[e])
        self.sums[lane].count += self.n_profiled
        if self.n_unidentified < 0 and isfinite(self.sums[lane].log_determinant):
            self.n_unidentified = self.filter.regression.n_empty
        return (
            not self.filter.contradicted and self.filter.regression.n_empty == self.n_unidentified
        )
