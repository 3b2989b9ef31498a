"""Problems 38 to 83: three to seven variables."""

from math import prod

from numpy import arcsin, exp, log, sin, sqrt

from .problem import Problem
from .small import exponential_chain


def cost_46(x1, x2, x3, x4, x5):
    return (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6


def cost_51(x1, x2, x3, x4, x5):
    return (x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2


def zero_52(x1, x2, x3, x4, x5):
    return [x1 + 3 * x2, x3 + x4 - 2 * x5, x2 - x5]


def zero_78(x1, x2, x3, x4, x5):
    return [x1**2 + x2**2 + x3**2 + x4**2 + x5**2 - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1]


# fmt: off
def power_flow(angle, optimum):
    """Problems 74 and 75, which differ in the limit on the angles."""
    return Problem(
        (0, 0, 0, 0), optimum,
        lambda x1, x2, x3, x4: 3*x1 + 1e-6*x1**3 + 2*x2 + 2e-6 / 3 * x2**3,
        zero=lambda x1, x2, x3, x4: [
            1000 * sin(-x3 - 0.25) + 1000 * sin(-x4 - 0.25) + 894.8 - x1,
            1000 * sin(x3 - 0.25) + 1000 * sin(x3 - x4 - 0.25) + 894.8 - x2,
            1000 * sin(x4 - 0.25) + 1000 * sin(x4 - x3 - 0.25) + 1294.8],
        positive=lambda x1, x2, x3, x4: [x4 - x3 + angle, x3 - x4 + angle],
        lower=(0, 0, -angle, -angle), upper=(1200, 1200, angle, angle))


def positive_83(x1, x2, x3, x4, x5):
    u = 85.334407 + 0.0056858*x2*x5 + 0.0006262*x1*x4 - 0.0022053*x3*x5
    v = 80.51249 + 0.0071317*x2*x5 + 0.0029955*x1*x2 + 0.0021813*x3**2 - 90
    w = 9.300961 + 0.0047026*x3*x5 + 0.0012547*x1*x3 + 0.0019085*x3*x4 - 20
    return [u, v, w, 92 - u, 20 - v, 5 - w]


PROBLEMS = {
    38: Problem(
        (-3, -1, -3, -1), 0,
        lambda x1, x2, x3, x4: (
            100 * (x2 - x1**2)**2 + (1 - x1)**2 + 90 * (x4 - x3**2)**2 + (1 - x3)**2
            + 10.1 * ((x2 - 1)**2 + (x4 - 1)**2) + 19.8 * (x2 - 1) * (x4 - 1)),
        lower=-10, upper=10),
    39: Problem(
        (2, 2, 2, 2), -1, lambda x1, x2, x3, x4: -x1,
        zero=lambda x1, x2, x3, x4: [x2 - x1**3 - x3**2, x1**2 - x2 - x4**2]),
    40: Problem(
        (0.8,) * 4, -0.25, lambda *x: -prod(x),
        zero=lambda x1, x2, x3, x4: [x1**3 + x2**2 - 1, x1**2 * x4 - x3, x4**2 - x2]),
    41: Problem(
        (2, 2, 2, 2), 52 / 27, lambda x1, x2, x3, x4: 2 - x1*x2*x3,
        zero=lambda x1, x2, x3, x4: [x1 + 2*x2 + 2*x3 - x4], lower=0, upper=(1, 1, 1, 2)),
    42: Problem(
        (1, 1, 1, 1), 28 - 10 * sqrt(2),
        lambda x1, x2, x3, x4: (x1 - 1)**2 + (x2 - 2)**2 + (x3 - 3)**2 + (x4 - 4)**2,
        zero=lambda x1, x2, x3, x4: [x1 - 2, x3**2 + x4**2 - 2]),
    43: Problem(
        (0, 0, 0, 0), -44,
        lambda x1, x2, x3, x4: x1**2 + x2**2 + 2*x3**2 + x4**2 - 5*x1 - 5*x2 - 21*x3 + 7*x4,
        positive=lambda x1, x2, x3, x4: [
            8 - x1**2 - x2**2 - x3**2 - x4**2 - x1 + x2 - x3 + x4,
            10 - x1**2 - 2*x2**2 - x3**2 - 2*x4**2 + x1 + x4,
            5 - 2*x1**2 - x2**2 - x3**2 - 2*x1 + x2 + x4]),
    44: Problem(
        (0, 0, 0, 0), -15, lambda x1, x2, x3, x4: x1 - x2 - x3 - x1*x3 + x1*x4 + x2*x3 - x2*x4,
        positive=lambda x1, x2, x3, x4: [
            8 - x1 - 2*x2, 12 - 4*x1 - x2, 12 - 3*x1 - 4*x2,
            8 - 2*x3 - x4, 8 - x3 - 2*x4, 5 - x3 - x4],
        lower=0),
    45: Problem((2,) * 5, 1, lambda *x: 2 - prod(x) / 120, lower=0, upper=(1, 2, 3, 4, 5)),
    46: Problem(
        (sqrt(2) / 2, 1.75, 0.5, 2, 2), 0, cost_46,
        zero=lambda x1, x2, x3, x4, x5: [x1**2 * x4 + sin(x4 - x5) - 1, x2 + x3**4 * x4**2 - 2]),
    47: Problem(
        (2, sqrt(2), -1, 2 - sqrt(2), 0.5), 0,
        lambda x1, x2, x3, x4, x5: (x1 - x2)**2 + (x2 - x3)**3 + (x3 - x4)**4 + (x4 - x5)**4,
        zero=lambda x1, x2, x3, x4, x5: [x1 + x2**2 + x3**3 - 3, x2 - x3**2 + x4 - 1, x1*x5 - 1]),
    48: Problem(
        (3, 5, -3, 2, -2), 0,
        lambda x1, x2, x3, x4, x5: (x1 - 1)**2 + (x2 - x3)**2 + (x4 - x5)**2,
        zero=lambda x1, x2, x3, x4, x5: [x1 + x2 + x3 + x4 + x5 - 5, x3 - 2 * (x4 + x5) + 3]),
    49: Problem(
        (10, 7, 2, -3, 0.8), 0, cost_46,
        zero=lambda x1, x2, x3, x4, x5: [x1 + x2 + x3 + 4*x4 - 7, x3 + 5*x5 - 6]),
    50: Problem(
        (35, -31, 11, 5, -5), 0,
        lambda x1, x2, x3, x4, x5: (x1 - x2)**2 + (x2 - x3)**2 + (x3 - x4)**4 + (x4 - x5)**2,
        zero=lambda *x: [x[k] + 2*x[k + 1] + 3*x[k + 2] - 6 for k in range(3)]),
    51: Problem(
        (2.5, 0.5, 2, -1, 0.5), 0, cost_51,
        zero=lambda x1, x2, x3, x4, x5: [x1 + 3*x2 - 4, x3 + x4 - 2*x5, x2 - x5]),
    52: Problem((2,) * 5, 1859 / 349, lambda x1, *rest: cost_51(4*x1, *rest), zero=zero_52),
    53: Problem((2,) * 5, 176 / 43, cost_51, zero=zero_52, lower=-10, upper=10),
    56: Problem(
        (1, 1, 1, *[arcsin(sqrt(1 / 4.2))] * 3, arcsin(sqrt(5 / 7.2))), -3.456,
        lambda *x: -prod(x[:3]),
        zero=lambda x1, x2, x3, x4, x5, x6, x7: [
            x1 - 4.2 * sin(x4)**2, x2 - 4.2 * sin(x5)**2, x3 - 4.2 * sin(x6)**2,
            x1 + 2*x2 + 2*x3 - 7.2 * sin(x7)**2]),
    60: Problem(
        (2, 2, 2), 0.03256820025, lambda x1, x2, x3: (x1 - 1)**2 + (x1 - x2)**2 + (x2 - x3)**4,
        zero=lambda x1, x2, x3: [x1 * (1 + x2**2) + x3**4 - 4 - 3 * sqrt(2)], lower=-10, upper=10),
    61: Problem(
        (0, 0, 0), -143.6461422,
        lambda x1, x2, x3: 4*x1**2 + 2*x2**2 + 2*x3**2 - 33*x1 + 16*x2 - 24*x3,
        zero=lambda x1, x2, x3: [3*x1 - 2*x2**2 - 7, 4*x1 - x3**2 - 11]),
    62: Problem(
        (0.7, 0.2, 0.1), -26272.51448,
        lambda x1, x2, x3: -32.174 * (
            255 * log((x1 + x2 + x3 + 0.03) / (0.09*x1 + x2 + x3 + 0.03))
            + 280 * log((x2 + x3 + 0.03) / (0.07*x2 + x3 + 0.03))
            + 290 * log((x3 + 0.03) / (0.13*x3 + 0.03))),
        zero=lambda x1, x2, x3: [x1 + x2 + x3 - 1], lower=0, upper=1),
    63: Problem(
        (2, 2, 2), 961.7151721,
        lambda x1, x2, x3: 1000 - x1**2 - 2*x2**2 - x3**2 - x1*x2 - x1*x3,
        zero=lambda x1, x2, x3: [8*x1 + 14*x2 + 7*x3 - 56, x1**2 + x2**2 + x3**2 - 25], lower=0),
    64: Problem(
        (1, 1, 1), 6299.842428,
        lambda x1, x2, x3: 5*x1 + 50000/x1 + 20*x2 + 72000/x2 + 10*x3 + 144000/x3,
        positive=lambda x1, x2, x3: [1 - 4/x1 - 32/x2 - 120/x3], lower=1e-5),
    65: Problem(
        (-5, 5, 0), 0.9535288567,
        lambda x1, x2, x3: (x1 - x2)**2 + (x1 + x2 - 10)**2 / 9 + (x3 - 5)**2,
        positive=lambda x1, x2, x3: [48 - x1**2 - x2**2 - x3**2],
        lower=(-4.5, -4.5, -5), upper=(4.5, 4.5, 5)),
    66: Problem(
        (0, 1.05, 2.9), 0.5181632741, lambda x1, x2, x3: 0.2*x3 - 0.8*x1,
        positive=exponential_chain, lower=0, upper=(100, 100, 10)),
    71: Problem(
        (1, 5, 5, 1), 17.0140173, lambda x1, x2, x3, x4: x1 * x4 * (x1 + x2 + x3) + x3,
        zero=lambda x1, x2, x3, x4: [x1**2 + x2**2 + x3**2 + x4**2 - 40],
        positive=lambda *x: [prod(x) - 25], lower=1, upper=5),
    72: Problem(
        (1, 1, 1, 1), 727.67937, lambda *x: 1 + sum(x),
        positive=lambda x1, x2, x3, x4: [
            0.0401 - 4/x1 - 2.25/x2 - 1/x3 - 0.25/x4,
            0.010085 - 0.16/x1 - 0.36/x2 - 0.64/x3 - 0.64/x4],
        lower=0.001, upper=(4e5, 3e5, 2e5, 1e5)),
    73: Problem(
        (1, 1, 1, 1), 29.894378, lambda x1, x2, x3, x4: 24.55*x1 + 26.75*x2 + 39*x3 + 40.5*x4,
        zero=lambda *x: [sum(x) - 1],
        positive=lambda x1, x2, x3, x4: [
            2.3*x1 + 5.6*x2 + 11.1*x3 + 1.3*x4 - 5,
            12*x1 + 11.9*x2 + 41.8*x3 + 52.1*x4 - 21
            - 1.645 * sqrt(0.28*x1**2 + 0.19*x2**2 + 20.5*x3**2 + 0.62*x4**2)],
        lower=0),
    74: power_flow(0.55, 5126.4981),
    75: power_flow(0.48, 5174.4129),
    76: Problem(
        (0.5,) * 4, -4.681818181,
        lambda x1, x2, x3, x4: (
            x1**2 + 0.5*x2**2 + x3**2 + 0.5*x4**2 - x1*x3 + x3*x4 - x1 - 3*x2 + x3 - x4),
        positive=lambda x1, x2, x3, x4: [
            5 - x1 - 2*x2 - x3 - x4, 4 - 3*x1 - x2 - 2*x3 + x4, x2 + 4*x3 - 1.5],
        lower=0),
    77: Problem(
        (2,) * 5, 0.24150513, lambda *x: (x[0] - 1)**2 + cost_46(*x),
        zero=lambda x1, x2, x3, x4, x5: [
            x1**2 * x4 + sin(x4 - x5) - 2 * sqrt(2), x2 + x3**4 * x4**2 - 8 - sqrt(2)]),
    78: Problem((-2, 1.5, 2, -1, -1), -2.91970041, lambda *x: prod(x), zero=zero_78),
    79: Problem(
        (2,) * 5, 0.0787768209,
        lambda x1, x2, x3, x4, x5: (
            (x1 - 1)**2 + (x1 - x2)**2 + (x2 - x3)**2 + (x3 - x4)**4 + (x4 - x5)**4),
        zero=lambda x1, x2, x3, x4, x5: [
            x1 + x2**2 + x3**3 - 2 - 3 * sqrt(2), x2 - x3**2 + x4 + 2 - 2 * sqrt(2), x1*x5 - 2]),
    80: Problem(
        (-2, 2, 2, -1, -1), 0.0539498478, lambda *x: exp(prod(x)), zero=zero_78,
        lower=(-2.3, -2.3, -3.2, -3.2, -3.2), upper=(2.3, 2.3, 3.2, 3.2, 3.2)),
    81: Problem(
        (-2, 2, 2, -1, -1), 0.0539498478,
        lambda *x: exp(prod(x)) - 0.5 * (x[0]**3 + x[1]**3 + 1)**2, zero=zero_78,
        lower=(-2.3, -2.3, -3.2, -3.2, -3.2), upper=(2.3, 2.3, 3.2, 3.2, 3.2)),
    83: Problem(
        (78, 33, 27, 27, 27), -30665.53867,
        lambda x1, x2, x3, x4, x5: 5.3578547*x3**2 + 0.8356891*x1*x5 + 37.293239*x1 - 40792.141,
        positive=positive_83, lower=(78, 33, 27, 27, 27), upper=(102, 45, 45, 45, 45)),
}
# fmt: on
