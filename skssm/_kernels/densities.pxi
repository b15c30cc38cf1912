# Log-densities of the families as functions of the signal.
#
# Each is split into its value at the best signal for y (the peak) and the fall from there.
# Both parts are small even for huge counts, so the likelihood is smooth to the last digits.

cdef enum:
    GAUSSIAN = 0
    POISSON = 1
    BINOMIAL = 2
    GAMMA = 3
    NEGATIVE_BINOMIAL = 4


cdef struct Density:
    double fall  # log-density minus its value at the peak
    double slope
    double curvature  # minus the second derivative


cdef inline double stirling_error(double x) noexcept nogil:
    """log(x!) minus Stirling's approximation to it."""
    cdef double s
    if x < 30:
        return lgamma(x + 1) - (x + 0.5) * log(x) + x - 0.5 * LOG_2PI
    s = 1 / (x * x)
    return (1. / 12 - s * (1. / 360 - s * (1. / 1260 - s / 1680))) / x


cdef inline double peak_signal(intp family, double y, double u) noexcept nogil:
    """Infinite when y is at an end of its range."""
    if family == POISSON:
        return log(y / u)
    if family == BINOMIAL:
        return log(y / (u - y))
    return y if family == GAUSSIAN else log(y)


cdef inline double binomial_peak(double successes, double failures) noexcept nogil:
    cdef double trials = successes + failures
    return (
        stirling_error(trials) - stirling_error(successes) - stirling_error(failures)
        - 0.5 * (LOG_2PI + log(successes * failures / trials))
    )


cdef inline double peak_log_density(intp family, double y, double u) noexcept nogil:
    if family == GAMMA:
        return 0.5 * (log(u) - LOG_2PI) - stirling_error(u) - log(y)
    if y == 0 or (family == BINOMIAL and y == u):
        return 0
    if family == POISSON:
        return -stirling_error(y) - 0.5 * (LOG_2PI + log(y))
    if family == BINOMIAL:
        return binomial_peak(y, u - y)
    return binomial_peak(y, u) - log1p(y / u)


cdef inline Density logistic_density(
    double successes, double failures, double logit, double shift
) noexcept nogil:
    """`shift` is the logit minus its peak. The rarer outcome is taken as the success."""
    cdef double trials = successes + failures, sign = 1, tail, share, fall
    if failures < successes:
        successes, logit, shift, sign = failures, -logit, -shift, -1
    tail = exp(-fabs(logit))
    share = (1 if logit > 0 else tail) / (1 + tail)
    if successes == 0:
        fall = -trials * (max(logit, 0) + log1p(tail))
    else:
        fall = successes * shift - trials * log1p(successes / trials * expm1(shift))
    return Density(fall, sign * (successes - trials * share), trials * tail / (1 + tail) ** 2)


cdef inline Density density(
    intp family, double y, double u, double peak, double signal
) noexcept nogil:
    cdef double shift = signal - peak, excess
    if family == BINOMIAL:
        return logistic_density(y, u - y, signal, shift)
    if family == NEGATIVE_BINOMIAL:
        return logistic_density(y, u, signal - log(u), shift)
    if family == GAMMA:
        excess = expm1(-shift)
        return Density(-u * (shift + excess), u * excess, u * exp(-shift))
    if y == 0:
        excess = u * exp(signal)
        return Density(-excess, -excess, excess)
    excess = expm1(shift)
    return Density(y * (shift - excess), -y * excess, y * (1 + excess))


cdef inline double expected_curvature(
    intp family, double u, double signal, double observed
) noexcept nogil:
    if family == GAMMA:
        return u
    return u / (1 + u * exp(-signal)) if family == NEGATIVE_BINOMIAL else observed
