"""Seeded convex problems of many shapes and scales, each with SciPy's answer."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from mpidist import Ball, Box, Equality, Inequality, LocalProblem, Simplex

GRAPHS = ("ring", "path", "star", "complete", "small-world")


@dataclass
class Instance:
    """Agent i has |A_i z - b_i|^2 / 2 + softplus(c_i z) in z = x / units, times `factor`."""

    seed: int
    features: frozenset
    factor: float = 1.0
    spread: float = 0.0
    condition: float = 10.0
    derivatives: int = 2

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.agents, self.n = int(rng.integers(2, 7)), int(rng.integers(2, 6))
        self.graph = f"{GRAPHS[self.seed % len(GRAPHS)]}:{self.agents}"
        agents, n = self.agents, self.n
        turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
        stretch = (turn * np.geomspace(1, self.condition**-0.5, n)) @ turn.T
        self.a = (rng.normal(size=(agents, n + 1, n)) / 2 + np.eye(n + 1, n)) @ stretch
        self.b = 2 * rng.normal(size=(agents, n + 1))
        self.c = rng.normal(size=(agents, n)) @ stretch
        self.units = 10.0 ** (self.spread * rng.uniform(-1, 1, n))
        self.inside = inside = rng.dirichlet(np.ones(n))  # meets every constraint
        self.normal = rng.normal(size=n)
        self.centers = inside + rng.normal(size=(agents, n)) / 2
        self.radii = np.linalg.norm(self.centers - inside, axis=1) + rng.uniform(0.1, 1, agents)
        self.lower, self.upper = inside - rng.uniform(0.1, 1, (2, n)) * [[1], [-1]]
        self.shared = None
        if "shared set" in self.features:
            self.units = np.ones(n)
            self.shared = [Box(-0.2, 1.0), Ball(0.0, 1.1), Simplex(1.0)][self.seed % 3]

    def cost(self, i, z):
        return 0.5 * np.sum((self.a[i] @ z - self.b[i]) ** 2) + np.logaddexp(0, self.c[i] @ z)

    def gradient(self, i, z):
        share = 0.5 + 0.5 * np.tanh(self.c[i] @ z / 2)
        return self.a[i].T @ (self.a[i] @ z - self.b[i]) + share * self.c[i]

    def hessian(self, i, z):
        bend = 0.25 * (1 - np.tanh(self.c[i] @ z / 2) ** 2)
        return self.a[i].T @ self.a[i] + bend * np.outer(self.c[i], self.c[i])

    def build(self, agent):
        i, units, factor = agent.rank, self.units, self.factor
        constraints = []
        if "equalities" in self.features and i == 0:
            row = self.normal / units
            constraints.append(
                Equality(lambda x: row @ x - self.normal @ self.inside, lambda x: row)
            )
        if "inequalities" in self.features:
            center, radius = self.centers[i], self.radii[i]
            constraints.append(
                Inequality(
                    lambda x: np.sum((x / units - center) ** 2) - radius**2,
                    lambda x: 2 * (x / units - center) / units,
                )
            )
        bounded = "bounds" in self.features and i == self.agents - 1
        derivatives = [
            lambda x: factor * self.gradient(i, x / units) / units,
            lambda x: factor * self.hessian(i, x / units) / np.outer(units, units),
        ]
        return LocalProblem(
            np.zeros(self.n),
            lambda x: factor * self.cost(i, x / units),
            *derivatives[: self.derivatives],
            constraints=constraints,
            bounds=(self.lower * units, self.upper * units) if bounded else None,
            shared_set=self.shared,
        )

    def solution(self):
        """SciPy's minimizer of the whole problem, solved in its well-scaled form."""
        everyone, constraints = range(self.agents), []
        if "equalities" in self.features:
            level = self.normal @ self.inside
            constraints.append(LinearConstraint(self.normal, level, level))
        balls = list(zip(self.centers, self.radii, strict=True)) * ("inequalities" in self.features)
        if "bounds" in self.features:
            constraints.append(LinearConstraint(np.eye(self.n), self.lower, self.upper))
        if isinstance(self.shared, Ball):
            balls.append((0.0, self.shared.radius))
        elif isinstance(self.shared, Box):
            constraints.append(LinearConstraint(np.eye(self.n), -0.2, 1.0))
        elif self.shared:
            constraints.append(LinearConstraint(np.eye(self.n), 0.0, np.inf))
            constraints.append(LinearConstraint(np.ones(self.n), 1.0, 1.0))
        constraints += [
            NonlinearConstraint(
                lambda z, c=c: np.sum((z - c) ** 2), -np.inf, r**2, jac=lambda z, c=c: 2 * (z - c)
            )
            for c, r in balls
        ]
        functions = {
            "fun": lambda z: sum(self.cost(i, z) for i in everyone),
            "jac": lambda z: sum(self.gradient(i, z) for i in everyone),
            "x0": self.inside,
        }
        if constraints:
            options = {"ftol": 1e-15, "maxiter": 1000}
            found = minimize(**functions, method="SLSQP", constraints=constraints, options=options)
        else:
            found = minimize(
                **functions,
                hess=lambda z: sum(self.hessian(i, z) for i in everyone),
                method="trust-exact",
                options={"gtol": 1e-12, "max_trust_radius": 1e9},
            )
        return found.x * self.units

    def error(self, result):
        """The worst agent's distance from SciPy's answer, relative as the tolerance is."""
        best = self.solution()
        return np.max(np.abs(result.agents_x - best) / np.maximum(np.abs(best), 1.0))
