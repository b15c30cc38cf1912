# Correlated observation errors become independent ones, so that series enter one at a time.

# What is left of a difference at this fraction of its terms is rounding error.
cdef double CANCELLED = 1e-13


@cython.final
cdef class Elimination:
    """H = L D L' for a positive semi-definite H, without pivoting.

    Put H's upper triangle in `rows`, with any further columns B after it. They become D L' and
    L^-1 B, and `lower` gets L below its diagonal.
    """

    cdef double[:, ::1] rows, lower
    cdef double[::1] taken, inverses
    cdef intp[::1] counting

    def __init__(self, intp size, intp n_further):
        self.rows, self.lower = aligned((size, padded(size + n_further))), zeros((size, size))
        self.taken, self.inverses = aligned((self.rows.shape[1],)), empty(size)
        self.counting = np.arange(size, dtype=INDEX)

    cdef void run(self, intp n, intp width) noexcept nogil:
        cdef intp i, j, first, stride = self.rows.shape[1]
        cdef double* rows = &self.rows[0, 0]
        cdef double* taken = &self.taken[0]
        cdef double* multipliers
        cdef double* row
        for j in range(n):
            row, multipliers, first = rows + j * stride, &self.lower[j, 0], j - j % 4
            for i in range(j):
                multipliers[i] = rows[i * stride + j] * self.inverses[i]
            mix_rows(
                multipliers, &self.counting[0], j, rows + first, stride, taken + first,
                width - first,
            )
            if row[j] - taken[j] > CANCELLED * row[j]:
                axpy_padded(-1, taken + first, row + first, width - first)
                self.inverses[j] = 1 / row[j]
            else:
                for i in range(n, width):
                    row[i] = exact_remainder(row[i], taken[i])
                clear(row + j, n - j)
                self.inverses[j] = 0


cdef inline double exact_remainder(double value, double taken) noexcept nogil:
    """In a row that has no error of its own, a remainder must be real or zero."""
    return 0 if fabs(value - taken) <= CANCELLED * fabs(value) else value - taken


def ldl_in_place(double[:, :, ::1] matrices):
    """Overwrite each matrix's lower triangle with L, and its diagonal with D."""
    cdef intp t, i, n = matrices.shape[1]
    require(n > 0 and matrices.shape[2] == n, "the matrices must be square")
    cdef Elimination elimination = Elimination(n, 0)
    with nogil:
        for t in range(matrices.shape[0]):
            for i in range(n):
                copy(&matrices[t, i, 0], &elimination.rows[i, 0], n)
            elimination.run(n, n)
            for i in range(n):
                copy(&elimination.lower[i, 0], &matrices[t, i, 0], i)
                matrices[t, i, i] = elimination.rows[i, i]


@cython.final
cdef class Decorrelation:
    """y, Z and the error variances after multiplying each step's observed rows by L^-1.

    The factor is kept while H, Z and the pattern of gaps stay the same.
    """

    cdef double[:, ::1] y, h
    cdef double[:, :, ::1] Z
    cdef Elimination elimination
    cdef double[::1] solved
    cdef intp[::1] seen
    cdef double work

    def __init__(self, intp n, intp p, intp n_columns):
        self.y, self.h = empty((n, p)), zeros((n + 1, p))
        self.Z = zeros((n + 1, p, n_columns))
        self.elimination = Elimination(p, n_columns)
        self.solved, self.seen = empty(p), zeros(p, INDEX)

    cdef int run(
        self, const double[:, ::1] y, const double[:, :, ::1] Z, const double[:, :, ::1] H
    ) except -1 nogil:
        cdef intp t, i, count, before = -1, p = y.shape[1], width = Z.shape[2]
        cdef bint same
        cdef double taken, value
        for t in range(y.shape[0]):
            same, count = H.shape[0] == 1 and Z.shape[0] == 1, 0
            for i in range(p):
                self.y[t, i] = NAN
                if not isnan(y[t, i]):
                    same = same and self.seen[count] == i
                    self.seen[count] = i
                    count += 1
            if same and count == before:
                copy(&self.Z[t - 1, 0, 0], &self.Z[t, 0, 0], p * width)
            else:
                self.factorise(t, count, &H[at(H.shape[0], t), 0, 0], &Z[at(Z.shape[0], t), 0, 0])
            before = count
            for i in range(count):
                value = y[t, self.seen[i]]
                taken = dot(&self.elimination.lower[i, 0], &self.solved[0], i)
                self.h[t, self.seen[i]] = self.elimination.rows[i, i]
                self.y[t, self.seen[i]] = self.solved[i] = (
                    value - taken if self.elimination.rows[i, i] else exact_remainder(value, taken)
                )
            heed_interrupt(&self.work, p * p * (p + width))
        return 0

    cdef void factorise(self, intp t, intp count, const double* H, const double* Z) noexcept nogil:
        cdef intp i, j, p = self.Z.shape[1], width = self.Z.shape[2]
        cdef const intp* seen = &self.seen[0]
        cdef double* row
        for i in range(count):
            row = &self.elimination.rows[i, 0]
            for j in range(i, count):
                row[j] = H[seen[i] * p + seen[j]]
            copy(Z + seen[i] * width, row + count, width)
        self.elimination.run(count, count + width)
        for i in range(count):
            copy(&self.elimination.rows[i, count], &self.Z[t, seen[i], 0], width)
