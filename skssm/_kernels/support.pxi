# Declarations, shape checks and Ctrl-C handling that every kernel shares.

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport (
    INFINITY, NAN, M_PI, cos, exp, expm1, fabs, isfinite, isnan, lgamma, log, log1p, sin, sqrt,
    tanh,
)
from libc.string cimport memset

import numpy as np

ctypedef Py_ssize_t intp

cdef extern from "machine.h" nogil:
    ctypedef struct quad:
        pass
    quad quad_of(double)
    quad quad_load(const double*)
    void quad_store(double*, quad)
    double quad_sum(quad)
    quad quad_add(quad, quad)
    quad quad_sub(quad, quad)
    quad quad_mul(quad, quad)
    quad quad_div(quad, quad)
    quad quad_fma(quad, quad, quad)  # c + a b
    quad quad_fms(quad, quad, quad)  # c - a b
    int cpu_has_avx2()
    unsigned flush_subnormals()
    void restore_subnormals(unsigned)

cdef enum:
    LANES = 4

cdef double LOG_2PI = log(2 * M_PI)
# Multiply-adds between looks at the signal flag: a few hundredths of a second.
cdef double INTERRUPT_INTERVAL = 5e7

cdef object zeros = np.zeros
cdef object empty = np.empty
cdef object ndarray = np.ndarray
cdef object INDEX = np.dtype(np.intp)


def has_avx2():
    """Whether this processor runs the AVX2 + FMA build."""
    return bool(cpu_has_avx2())


cdef object aligned(tuple shape):
    """Zeros that start on a cache line: a quad that straddles two costs double."""
    cdef intp size = 1, skip
    for length in shape:
        size *= <intp>length
    block = zeros(size + 8)
    cdef Py_buffer view
    PyObject_GetBuffer(block, &view, PyBUF_SIMPLE)
    skip = (64 - <size_t>view.buf % 64) % 64 // 8
    PyBuffer_Release(&view)
    return ndarray(shape, None, block, 8 * skip)


cdef inline int require(bint condition, str message) except -1:
    if not condition:
        raise ValueError(message)
    return 0


cdef inline bint spans(intp length, intp n) noexcept nogil:
    """A time axis either has one entry, which holds throughout, or covers all n steps."""
    return length == 1 or (length >= n and length > 0)


cdef inline intp at(intp length, intp t) noexcept nogil:
    return 0 if length == 1 else t


cdef int raise_on_signal() except -1 with gil:
    return PyErr_CheckSignals()


cdef inline int heed_interrupt(double* work, double amount) except -1 nogil:
    work[0] += amount
    if work[0] < INTERRUPT_INTERVAL:
        return 0
    work[0] = 0
    return raise_on_signal()


cdef struct LogProduct:
    # A sum of logarithms that calls log only when its running product nears overflow.
    double total
    double product


cdef inline void log_product_add(LogProduct* acc, double factor) noexcept nogil:
    cdef double product = acc.product * factor
    if 1e-150 < product < 1e150:
        acc.product = product
    else:
        acc.total += log(acc.product) + log(factor)
        acc.product = 1


cdef inline double log_product_value(const LogProduct* acc) noexcept nogil:
    return acc.total + log(acc.product)
