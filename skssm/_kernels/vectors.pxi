# Unit-stride loops. "Padded" ones round their length up to whole quads; callers allocate for that.

cdef inline intp padded(intp n) noexcept nogil:
    return (n + 3) & ~(<intp>3)


cdef inline void clear(double* x, intp n) noexcept nogil:
    memset(x, 0, n * sizeof(double))


cdef inline void copy(const double* x, double* out, intp n) noexcept nogil:
    cdef intp i = 0
    if n < 4:
        # Spelled out, or the compiler calls memcpy for one number.
        if n > 0:
            out[0] = x[0]
        if n > 1:
            out[1] = x[1]
        if n > 2:
            out[2] = x[2]
        return
    while i < n - 4:
        quad_store(out + i, quad_load(x + i))
        i += 4
    quad_store(out + n - 4, quad_load(x + n - 4))


cdef inline double dot(const double* x, const double* y, intp n) noexcept nogil:
    cdef intp i = 0
    cdef double total = 0
    cdef quad partial
    if n >= 4:
        partial = quad_of(0)
        while i + 4 <= n:
            partial = quad_fma(quad_load(x + i), quad_load(y + i), partial)
            i += 4
        total = quad_sum(partial)
    while i < n:
        total += x[i] * y[i]
        i += 1
    return total


cdef inline void axpy(double a, const double* x, double* y, intp n) noexcept nogil:
    cdef intp i = 0
    cdef quad factor = quad_of(a)
    while i + 4 <= n:
        quad_store(y + i, quad_fma(factor, quad_load(x + i), quad_load(y + i)))
        i += 4
    while i < n:
        y[i] += a * x[i]
        i += 1


cdef inline void axpy_padded(double a, const double* x, double* y, intp n) noexcept nogil:
    cdef intp i = 0
    cdef quad factor = quad_of(a)
    while i < n:
        quad_store(y + i, quad_fma(factor, quad_load(x + i), quad_load(y + i)))
        i += 4


cdef inline void scale_padded(double a, const double* x, double* out, intp n) noexcept nogil:
    cdef intp i = 0
    cdef quad factor = quad_of(a)
    while i < n:
        quad_store(out + i, quad_mul(factor, quad_load(x + i)))
        i += 4


cdef inline void mix_rows(
    const double* weights, const intp* rows, intp count,
    const double* matrix, intp stride, double* out, intp width,
) noexcept nogil:
    """out = sum of weights[e] * matrix[rows[e]], padded."""
    cdef intp e, j = 0
    cdef quad a, b, c, d, weight
    cdef const double* row
    while j + 12 < width:
        a = b = c = d = quad_of(0)
        for e in range(count):
            weight = quad_of(weights[e])
            row = matrix + rows[e] * stride + j
            a = quad_fma(weight, quad_load(row), a)
            b = quad_fma(weight, quad_load(row + 4), b)
            c = quad_fma(weight, quad_load(row + 8), c)
            d = quad_fma(weight, quad_load(row + 12), d)
        quad_store(out + j, a)
        quad_store(out + j + 4, b)
        quad_store(out + j + 8, c)
        quad_store(out + j + 12, d)
        j += 16
    while j < width:
        a = quad_of(0)
        for e in range(count):
            a = quad_fma(quad_of(weights[e]), quad_load(matrix + rows[e] * stride + j), a)
        quad_store(out + j, a)
        j += 4


cdef inline intp compress(const double* x, intp n, double* values, intp* where) noexcept nogil:
    """List the non-zero entries of x, and return their number."""
    cdef intp i, count = 0
    for i in range(n):
        if x[i] != 0:
            values[count] = x[i]
            where[count] = i
            count += 1
    return count


cdef bint cholesky(double* A, intp n, intp stride) noexcept nogil:
    """Overwrite the lower triangle with its Cholesky factor; False unless positive definite."""
    cdef intp i, j
    cdef double rest
    for i in range(n):
        for j in range(i):
            rest = A[i * stride + j] - dot(A + i * stride, A + j * stride, j)
            A[i * stride + j] = rest / A[j * stride + j]
        rest = A[i * stride + i] - dot(A + i * stride, A + i * stride, i)
        if not rest > 1e-14 * A[i * stride + i]:
            return False
        A[i * stride + i] = sqrt(rest)
    return True
