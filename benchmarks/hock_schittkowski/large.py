"""Problems 93 to 113: six to ten variables."""

from math import prod

from numpy import exp, inf, log

from .problem import Problem

# fmt: off
FREE_ENERGIES = (
    -6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179)


def sizes_93(x1, x2, x3, x4):
    return x1 * x4 * (x1 + x2 + x3), x2 * x3 * (x1 + 1.57*x2 + x4)


def cost_93(x1, x2, x3, x4, x5, x6):
    u, v = sizes_93(x1, x2, x3, x4)
    return (0.0204 + 0.0607*x5**2) * u + (0.0187 + 0.0437*x6**2) * v


def positive_93(x1, x2, x3, x4, x5, x6):
    u, v = sizes_93(x1, x2, x3, x4)
    return [0.001*x1*x2*x3*x4*x5*x6 - 2.07, 1 - 0.00062 * x5**2 * u - 0.00058 * x6**2 * v]


def cost_104(x1, x2, x3, x4, x5, x6, x7, x8):
    return 0.4 * x1**0.67 * x7**-0.67 + 0.4 * x2**0.67 * x8**-0.67 + 10 - x1 - x2


def positive_104(x1, x2, x3, x4, x5, x6, x7, x8):
    cost = cost_104(x1, x2, x3, x4, x5, x6, x7, x8)
    return [
        1 - 0.0588*x5*x7 - 0.1*x1,
        1 - 0.0588*x6*x8 - 0.1*x1 - 0.1*x2,
        1 - 4*x3/x5 - 2 * x3**-0.71 / x5 - 0.0588 * x3**-1.3 * x7,
        1 - 4*x4/x6 - 2 * x4**-0.71 / x6 - 0.0588 * x4**-1.3 * x8,
        cost - 1,
        4.2 - cost]


def cost_111(*x):
    total = log(sum(map(exp, x)))
    return sum(exp(v) * (c + v - total) for v, c in zip(x, FREE_ENERGIES, strict=True))


def cost_112(*x):
    total = sum(x)
    return sum(v * (c + log(v / total)) for v, c in zip(x, FREE_ENERGIES, strict=True))


def zero_112(x1, x2, x3, x4, x5, x6, x7, x8, x9, x10):
    return [x1 + 2*x2 + 2*x3 + x6 + x10 - 2, x4 + 2*x5 + x6 + x7 - 1, x3 + x7 + x8 + 2*x9 + x10 - 1]


PROBLEMS = {
    93: Problem(
        (5.54, 4.4, 12.02, 11.82, 0.702, 0.852), 135.075961, cost_93,
        positive=positive_93, lower=0),
    100: Problem(
        (1, 2, 0, 4, 0, 1, 1), 680.6300573,
        lambda x1, x2, x3, x4, x5, x6, x7: (
            (x1 - 10)**2 + 5 * (x2 - 12)**2 + x3**4 + 3 * (x4 - 11)**2 + 10*x5**6 + 7*x6**2
            + x7**4 - 4*x6*x7 - 10*x6 - 8*x7),
        positive=lambda x1, x2, x3, x4, x5, x6, x7: [
            127 - 2*x1**2 - 3*x2**4 - x3 - 4*x4**2 - 5*x5,
            282 - 7*x1 - 3*x2 - 10*x3**2 - x4 + x5,
            196 - 23*x1 - x2**2 - 6*x6**2 + 8*x7,
            -4*x1**2 - x2**2 + 3*x1*x2 - 2*x3**2 - 5*x6 + 11*x7]),
    104: Problem(
        (6, 3, 0.4, 0.2, 6, 6, 1, 0.5), 3.9511634396, cost_104,
        positive=positive_104, lower=0.1, upper=10),
    106: Problem(
        # Also quoted as 7049.330923, the cost at a point just short of the minimum.
        (5000, 5000, 5000, 200, 350, 150, 225, 425), 7049.248021, lambda *x: sum(x[:3]),
        positive=lambda x1, x2, x3, x4, x5, x6, x7, x8: [
            1 - 0.0025 * (x4 + x6),
            1 - 0.0025 * (x5 + x7 - x4),
            1 - 0.01 * (x8 - x5),
            x1*x6 - 833.33252*x4 - 100*x1 + 83333.333,
            x2*x7 - 1250*x5 - x2*x4 + 1250*x4,
            x3*x8 - 1250000 - x3*x5 + 2500*x5],
        lower=(100, 1000, 1000, *[10] * 5), upper=(*[10000] * 3, *[1000] * 5)),
    108: Problem(
        (1,) * 9, -0.8660254038,
        lambda x1, x2, x3, x4, x5, x6, x7, x8, x9: (
            -0.5 * (x1*x4 - x2*x3 + x3*x9 - x5*x9 + x5*x8 - x6*x7)),
        positive=lambda x1, x2, x3, x4, x5, x6, x7, x8, x9: [
            1 - x3**2 - x4**2, 1 - x9**2, 1 - x5**2 - x6**2, 1 - x1**2 - (x2 - x9)**2,
            1 - (x1 - x5)**2 - (x2 - x6)**2, 1 - (x1 - x7)**2 - (x2 - x8)**2,
            1 - (x3 - x5)**2 - (x4 - x6)**2, 1 - (x3 - x7)**2 - (x4 - x8)**2,
            1 - x7**2 - (x8 - x9)**2, x1*x4 - x2*x3, x3*x9, -x5*x9, x5*x8 - x6*x7],
        lower=(*[-inf] * 8, 0)),
    110: Problem(
        (9,) * 10, -45.77846971,
        lambda *x: sum(log(v - 2)**2 + log(10 - v)**2 for v in x) - prod(x)**0.2,
        lower=2.001, upper=9.999),
    111: Problem(
        (-2.3,) * 10, -47.76109026, cost_111,
        zero=lambda *x: zero_112(*map(exp, x)), lower=-100, upper=100),
    # This is 111 in other variables, with the same minimum. It is also quoted as -47.707579.
    112: Problem((0.1,) * 10, -47.76109026, cost_112, zero=zero_112, lower=1e-6),
    113: Problem(
        (2, 3, 5, 5, 1, 2, 7, 3, 6, 10), 24.3062091,
        lambda x1, x2, x3, x4, x5, x6, x7, x8, x9, x10: (
            x1**2 + x2**2 + x1*x2 - 14*x1 - 16*x2 + (x3 - 10)**2 + 4 * (x4 - 5)**2 + (x5 - 3)**2
            + 2 * (x6 - 1)**2 + 5*x7**2 + 7 * (x8 - 11)**2 + 2 * (x9 - 10)**2 + (x10 - 7)**2 + 45),
        positive=lambda x1, x2, x3, x4, x5, x6, x7, x8, x9, x10: [
            105 - 4*x1 - 5*x2 + 3*x7 - 9*x8,
            -10*x1 + 8*x2 + 17*x7 - 2*x8,
            8*x1 - 2*x2 - 5*x9 + 2*x10 + 12,
            -3 * (x1 - 2)**2 - 4 * (x2 - 3)**2 - 2*x3**2 + 7*x4 + 120,
            -5*x1**2 - 8*x2 - (x3 - 6)**2 + 2*x4 + 40,
            -0.5 * (x1 - 8)**2 - 2 * (x2 - 4)**2 - 3*x5**2 + x6 + 30,
            -x1**2 - 2 * (x2 - 2)**2 + 2*x1*x2 - 14*x5 + 6*x6,
            3*x1 - 6*x2 - 12 * (x9 - 8)**2 + 7*x10]),
}
# fmt: on
