# Correlated observation errors become independent ones, so that series enter one at a time.

# What is left of a difference at this fraction of its terms is rounding error.
cdef double CANCELLED = 1e-13


cdef void ldl(double* A, intp n, intp stride, double* scratch) noexcept nogil:
    """Overwrite a positive semi-definite lower triangle with L below the diagonal and D on it."""
    cdef intp i, j
    cdef double* row
    cdef double rest
    for j in range(n):
        row = A + j * stride
        for i in range(j):
            scratch[i] = row[i] * A[i * stride + i]
        rest = row[j] - dot(row, scratch, j)
        row[j] = 0 if rest <= CANCELLED * row[j] else rest
        rest = 1 / row[j] if row[j] != 0 else 0
        for i in range(j + 1, n):
            A[i * stride + j] = (A[i * stride + j] - dot(A + i * stride, scratch, j)) * rest


def ldl_in_place(double[:, :, ::1] matrices):
    """Factorise each matrix of a stack; the upper triangles are left alone."""
    cdef intp t, n = matrices.shape[1]
    require(n > 0 and matrices.shape[2] == n, "the matrices must be square")
    cdef double[::1] scratch = empty(n)
    with nogil:
        for t in range(matrices.shape[0]):
            ldl(&matrices[t, 0, 0], n, n, &scratch[0])


@cython.final
cdef class Decorrelation:
    """y, Z and the error variances after multiplying each step's observed rows by L^-1.

    The factor is kept while H and the pattern of gaps stay the same.
    """

    cdef double[:, ::1] y, h, factor
    cdef double[:, :, ::1] Z
    cdef double[::1] scratch
    cdef intp[::1] seen
    cdef double work

    def __init__(self, intp n, intp p, intp n_columns):
        self.y, self.h = empty((n, p)), zeros((n + 1, p))
        self.Z = zeros((n + 1, p, n_columns))
        self.factor, self.scratch, self.seen = empty((p, p)), empty(p), zeros(p, INDEX)

    cdef int run(
        self, const double[:, ::1] y, const double[:, :, ::1] Z, const double[:, :, ::1] H
    ) except -1 nogil:
        cdef intp t, i, j, count, before = -1, p = y.shape[1], width = Z.shape[2]
        cdef bint same
        for t in range(y.shape[0]):
            same, count = H.shape[0] == 1, 0
            for i in range(p):
                self.y[t, i] = NAN
                if not isnan(y[t, i]):
                    same = same and self.seen[count] == i
                    self.seen[count] = i
                    count += 1
            same, before = same and count == before, count
            if not same:
                for i in range(count):
                    for j in range(i + 1):
                        self.factor[i, j] = H[at(H.shape[0], t), self.seen[i], self.seen[j]]
                ldl(&self.factor[0, 0], count, p, &self.scratch[0])
            for i in range(count):
                self.h[t, self.seen[i]] = self.factor[i, i]
                self.scratch[i] = self.remainder(i, y[t, self.seen[i]])
                self.y[t, self.seen[i]] = self.scratch[i]
            if same and Z.shape[0] == 1:
                copy(&self.Z[t - 1, 0, 0], &self.Z[t, 0, 0], p * width)
                continue
            for j in range(width):
                for i in range(count):
                    self.scratch[i] = self.remainder(i, Z[at(Z.shape[0], t), self.seen[i], j])
                    self.Z[t, self.seen[i], j] = self.scratch[i]
            heed_interrupt(&self.work, p * p * (p + width))
        return 0

    cdef inline double remainder(self, intp i, double value) noexcept nogil:
        """One step of forward substitution, with the earlier rows in `scratch`."""
        cdef double rest = value - dot(&self.factor[i, 0], &self.scratch[0], i)
        return 0 if self.factor[i, i] == 0 and fabs(rest) <= CANCELLED * fabs(value) else rest
