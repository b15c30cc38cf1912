# Products with the transition matrix that follow its pattern of zeros and ones.

cdef enum:
    # With this many mixing rows, a transposition pays for itself in vector instructions.
    TRANSPOSE_FROM = 6


@cython.final
cdef class Transition:
    """T as sparse rows.

    A row that holds a single 1 only moves a state; neighbouring ones form runs, which are
    block copies. The others mix states. Shifts, companions and rotations so cost O(m^2).
    """

    cdef const double[:, :, ::1] matrices
    cdef intp m, n_runs, n_mixing
    cdef intp[::1] starts, columns, mixing
    cdef intp[:, ::1] runs  # first row, first source, length
    cdef double[::1] values
    cdef double[:, ::1] mixed, turned

    def __init__(self, const double[:, :, ::1] matrices, intp width):
        cdef intp m = matrices.shape[1], t, i, j, count = 0
        cdef bint moves
        cdef intp* run = NULL
        require(matrices.shape[0] > 0 and matrices.shape[2] == m, "T must be square")
        self.matrices, self.m = matrices, m
        self.starts = zeros(m + 1, INDEX)
        self.columns = empty(m * m + 1, INDEX)
        self.mixing = empty(m + 1, INDEX)
        self.runs = empty((m + 1, 3), INDEX)
        for i in range(m):
            moves = True
            for j in range(m):
                for t in range(matrices.shape[0]):
                    if matrices[t, i, j] != 0:
                        self.columns[count] = j
                        count += 1
                        break
            self.starts[i + 1] = count
            moves = count - self.starts[i] == 1
            if moves:
                j = self.columns[count - 1]
                for t in range(matrices.shape[0]):
                    moves = moves and matrices[t, i, j] == 1
            if not moves:
                self.mixing[self.n_mixing] = i
                self.n_mixing += 1
            elif run != NULL and run[0] + run[2] == i and run[1] + run[2] == j:
                run[2] += 1
            else:
                run = &self.runs[self.n_runs, 0]
                run[0], run[1], run[2] = i, j, 1
                self.n_runs += 1
        self.values = empty(count + 1)
        self.mixed = aligned((self.n_mixing + 1, padded(width)))
        if self.n_mixing >= TRANSPOSE_FROM:
            self.turned = aligned((m + 1, padded(self.n_mixing)))
        self.load(0)

    cdef void load(self, intp t) noexcept nogil:
        cdef intp i, e
        for i in range(self.m):
            for e in range(self.starts[i], self.starts[i + 1]):
                self.values[e] = self.matrices[t, i, self.columns[e]]

    cdef inline void seek(self, intp t) noexcept nogil:
        if self.matrices.shape[0] > 1:
            self.load(t)

    cdef inline bint is_identity(self) noexcept nogil:
        return self.n_mixing == 0 and self.n_runs == 1

    cdef inline double row_times(self, intp i, const double* x) noexcept nogil:
        cdef intp e
        cdef double total = 0
        for e in range(self.starts[i], self.starts[i + 1]):
            total += self.values[e] * x[self.columns[e]]
        return total

    cdef inline void mix(
        self, intp i, const double* X, intp stride, double* out, intp width
    ) noexcept nogil:
        """out = T[i] X"""
        cdef intp e = self.starts[i]
        mix_rows(&self.values[e], &self.columns[e], self.starts[i + 1] - e, X, stride, out, width)

    cdef inline void pull_back(self, const double* x, double* out) noexcept nogil:
        """out = T' x"""
        cdef intp i, e, c
        clear(out, self.m)
        for c in range(self.n_runs):
            axpy(1, x + self.runs[c, 0], out + self.runs[c, 1], self.runs[c, 2])
        for c in range(self.n_mixing):
            i = self.mixing[c]
            for e in range(self.starts[i], self.starts[i + 1]):
                out[self.columns[e]] += self.values[e] * x[i]

    cdef inline void move_columns(self, const double* row, double* out, intp width) noexcept nogil:
        cdef intp r
        for r in range(self.n_runs):
            copy(row + self.runs[r, 1], out + self.runs[r, 0], self.runs[r, 2])
        copy(row + self.m, out + self.m, width - self.m)

    cdef void propagate(self, const double* S, double* out, intp stride, intp width) noexcept nogil:
        """[P | M] becomes [T P T' | T M], with P exactly symmetric."""
        cdef intp r, i, j, c, other
        cdef double* row
        for r in range(self.n_runs):
            for i in range(self.runs[r, 2]):
                self.move_columns(
                    S + (self.runs[r, 1] + i) * stride, out + (self.runs[r, 0] + i) * stride, width
                )
        for c in range(self.n_mixing):
            i = self.mixing[c]
            row = out + i * stride
            self.mix(i, S, stride, &self.mixed[c, 0], width)
            self.move_columns(&self.mixed[c, 0], row, width)
            for r in range(self.n_runs):
                for j in range(self.runs[r, 0], self.runs[r, 0] + self.runs[r, 2]):
                    out[j * stride + i] = row[j]
        if self.n_mixing >= TRANSPOSE_FROM:
            self.mix_columns_by_transposing(out, stride)
            return
        for c in range(self.n_mixing):
            i = self.mixing[c]
            for other in range(c + 1):
                j = self.mixing[other]
                out[i * stride + j] = out[j * stride + i] = self.row_times(j, &self.mixed[c, 0])

    cdef void mix_columns_by_transposing(self, double* out, intp stride) noexcept nogil:
        cdef intp c, other, i, j, length = self.turned.shape[1]
        cdef double* turned = &self.turned[0, 0]
        cdef double* row
        for c in range(self.n_mixing):
            row = &self.mixed[c, 0]
            for j in range(self.m):
                turned[j * length + c] = row[j]
        row = &self.turned[self.m, 0]
        for c in range(self.n_mixing):
            i = self.mixing[c]
            self.mix(i, turned, length, row, c + 1)
            for other in range(c + 1):
                j = self.mixing[other]
                out[i * stride + j] = out[j * stride + i] = row[other]
