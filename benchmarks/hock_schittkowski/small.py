"""Problems 1 to 37: two and three variables."""

from numpy import cos, exp, inf, log, pi, sin, sqrt

from .problem import Problem


def rosenbrock(x1, x2):
    return 100 * (x2 - x1**2) ** 2 + (1 - x1) ** 2


def exponential_chain(x1, x2, x3):
    return [x2 - exp(x1), x3 - exp(x2)]


# fmt: off
PROBLEMS = {
    1: Problem((-2, 1), 0, rosenbrock, lower=(-inf, -1.5)),
    2: Problem((-2, 1), 0.0504261879, rosenbrock, lower=(-inf, 1.5)),
    3: Problem((10, 1), 0, lambda x1, x2: x2 + 1e-5 * (x2 - x1)**2, lower=(-inf, 0)),
    4: Problem((1.125, 0.125), 8 / 3, lambda x1, x2: (x1 + 1)**3 / 3 + x2, lower=(1, 0)),
    5: Problem(
        (0, 0), -sqrt(3) / 2 - pi / 3,
        lambda x1, x2: sin(x1 + x2) + (x1 - x2)**2 - 1.5*x1 + 2.5*x2 + 1,
        lower=(-1.5, -3), upper=(4, 3)),
    6: Problem((-1.2, 1), 0, lambda x1, x2: (1 - x1)**2, zero=lambda x1, x2: [10 * (x2 - x1**2)]),
    7: Problem(
        (2, 2), -sqrt(3), lambda x1, x2: log(1 + x1**2) - x2,
        zero=lambda x1, x2: [(1 + x1**2)**2 + x2**2 - 4]),
    8: Problem(
        (2, 1), -1, lambda x1, x2: 0*x1 - 1,
        zero=lambda x1, x2: [x1**2 + x2**2 - 25, x1*x2 - 9]),
    9: Problem(
        (0, 0), -0.5, lambda x1, x2: sin(pi * x1 / 12) * cos(pi * x2 / 16),
        zero=lambda x1, x2: [4*x1 - 3*x2]),
    10: Problem(
        (-10, 10), -1, lambda x1, x2: x1 - x2,
        positive=lambda x1, x2: [-3*x1**2 + 2*x1*x2 - x2**2 + 1]),
    11: Problem(
        (4.9, 0.1), -8.498464223, lambda x1, x2: (x1 - 5)**2 + x2**2 - 25,
        positive=lambda x1, x2: [x2 - x1**2]),
    12: Problem(
        (0, 0), -30, lambda x1, x2: 0.5*x1**2 + x2**2 - x1*x2 - 7*x1 - 7*x2,
        positive=lambda x1, x2: [25 - 4*x1**2 - x2**2]),
    14: Problem(
        (2, 2), 9 - 2.875 * sqrt(7), lambda x1, x2: (x1 - 2)**2 + (x2 - 1)**2,
        zero=lambda x1, x2: [x1 - 2*x2 + 1],
        positive=lambda x1, x2: [1 - x1**2 / 4 - x2**2]),
    15: Problem(
        (-2, 1), 306.5, rosenbrock,
        positive=lambda x1, x2: [x1*x2 - 1, x1 + x2**2], upper=(0.5, inf)),
    16: Problem(
        (-2, 1), 0.25, rosenbrock,
        positive=lambda x1, x2: [x1 + x2**2, x1**2 + x2], lower=(-0.5, -inf), upper=(0.5, 1)),
    17: Problem(
        (-2, 1), 1, rosenbrock,
        positive=lambda x1, x2: [x2**2 - x1, x1**2 - x2], lower=(-0.5, -inf), upper=(0.5, 1)),
    18: Problem(
        (2, 2), 5, lambda x1, x2: 0.01*x1**2 + x2**2,
        positive=lambda x1, x2: [x1*x2 - 25, x1**2 + x2**2 - 25], lower=(2, 0), upper=50),
    19: Problem(
        (20.1, 5.84), -6961.81381, lambda x1, x2: (x1 - 10)**3 + (x2 - 20)**3,
        positive=lambda x1, x2: [
            (x1 - 5)**2 + (x2 - 5)**2 - 100, 82.81 - (x2 - 5)**2 - (x1 - 6)**2],
        lower=(13, 0), upper=100),
    20: Problem(
        (-2, 1), 81.5 - 25 * sqrt(3), rosenbrock,
        positive=lambda x1, x2: [x1 + x2**2, x1**2 + x2, x1**2 + x2**2 - 1],
        lower=(-0.5, -inf), upper=(0.5, inf)),
    21: Problem(
        (-1, -1), -99.96, lambda x1, x2: 0.01*x1**2 + x2**2 - 100,
        positive=lambda x1, x2: [10*x1 - x2 - 10], lower=(2, -50), upper=50),
    22: Problem(
        (2, 2), 1, lambda x1, x2: (x1 - 2)**2 + (x2 - 1)**2,
        positive=lambda x1, x2: [2 - x1 - x2, x2 - x1**2]),
    23: Problem(
        (3, 1), 2, lambda x1, x2: x1**2 + x2**2,
        positive=lambda x1, x2: [
            x1 + x2 - 1, x1**2 + x2**2 - 1, 9*x1**2 + x2**2 - 9, x1**2 - x2, x2**2 - x1],
        lower=-50, upper=50),
    24: Problem(
        (1, 0.5), -1, lambda x1, x2: ((x1 - 3)**2 - 9) * x2**3 / (27 * sqrt(3)),
        positive=lambda x1, x2: [x1 / sqrt(3) - x2, x1 + sqrt(3)*x2, 6 - x1 - sqrt(3)*x2],
        lower=0),
    26: Problem(
        (-2.6, 2, 2), 0, lambda x1, x2, x3: (x1 - x2)**2 + (x2 - x3)**4,
        zero=lambda x1, x2, x3: [(1 + x2**2) * x1 + x3**4 - 3]),
    27: Problem(
        (2, 2, 2), 0.04, lambda x1, x2, x3: 0.01 * (x1 - 1)**2 + (x2 - x1**2)**2,
        zero=lambda x1, x2, x3: [x1 + x3**2 + 1]),
    28: Problem(
        (-4, 1, 1), 0, lambda x1, x2, x3: (x1 + x2)**2 + (x2 + x3)**2,
        zero=lambda x1, x2, x3: [x1 + 2*x2 + 3*x3 - 1]),
    29: Problem(
        (1, 1, 1), -16 * sqrt(2), lambda x1, x2, x3: -x1*x2*x3,
        positive=lambda x1, x2, x3: [48 - x1**2 - 2*x2**2 - 4*x3**2]),
    30: Problem(
        (1, 1, 1), 1, lambda x1, x2, x3: x1**2 + x2**2 + x3**2,
        positive=lambda x1, x2, x3: [x1**2 + x2**2 - 1], lower=(1, -10, -10), upper=10),
    31: Problem(
        (1, 1, 1), 6, lambda x1, x2, x3: 9*x1**2 + x2**2 + 9*x3**2,
        positive=lambda x1, x2, x3: [x1*x2 - 1], lower=(-10, 1, -10), upper=(10, 10, 1)),
    32: Problem(
        (0.1, 0.7, 0.2), 1, lambda x1, x2, x3: (x1 + 3*x2 + x3)**2 + 4 * (x1 - x2)**2,
        zero=lambda x1, x2, x3: [1 - x1 - x2 - x3],
        positive=lambda x1, x2, x3: [6*x2 + 4*x3 - x1**3 - 3], lower=0),
    33: Problem(
        (0, 0, 3), sqrt(2) - 6, lambda x1, x2, x3: (x1 - 1) * (x1 - 2) * (x1 - 3) + x3,
        positive=lambda x1, x2, x3: [x3**2 - x2**2 - x1**2, x1**2 + x2**2 + x3**2 - 4],
        lower=0, upper=(inf, inf, 5)),
    34: Problem(
        (0, 1.05, 2.9), -log(log(10)), lambda x1, x2, x3: -x1,
        positive=exponential_chain, lower=0, upper=(100, 100, 10)),
    35: Problem(
        (0.5, 0.5, 0.5), 1 / 9,
        lambda x1, x2, x3: (
            9 - 8*x1 - 6*x2 - 4*x3 + 2*x1**2 + 2*x2**2 + x3**2 + 2*x1*x2 + 2*x1*x3),
        positive=lambda x1, x2, x3: [3 - x1 - x2 - 2*x3], lower=0),
    36: Problem(
        (10, 10, 10), -3300, lambda x1, x2, x3: -x1*x2*x3,
        positive=lambda x1, x2, x3: [72 - x1 - 2*x2 - 2*x3], lower=0, upper=(20, 11, 42)),
    37: Problem(
        (10, 10, 10), -3456, lambda x1, x2, x3: -x1*x2*x3,
        positive=lambda x1, x2, x3: [72 - x1 - 2*x2 - 2*x3, x1 + 2*x2 + 2*x3], lower=0, upper=42),
}
# fmt: on
