"""ADMM with one variable z a link (Varagnolo et al. 2016, Algorithm 5).

    x_i <- argmin f_i(x) + sum_j y_ij (x - z_ij) + (delta / 2) |x - z_ij|^2
    z_ij <- (y_ij + y_ji) / (2 delta) + (x_i + x_j) / 2
    y_ij <- y_ij + delta (x_i - z_ij)

From zero, y_ji = -y_ij, so the first term of z vanishes and only x travels. A link that is down
keeps its z and y (Bastianello, Carli, Schenato and Todescato 2021). Constraints, a shared set and
a regularizer enter the local problem with multipliers of their own, which step once a round.

By default the steps are over-relaxed and delta is a diagonal: the mean curvature, times a factor
that balances the links' disagreement against their movement.
"""

from dataclasses import dataclass

import numpy as np

from mpidist.algorithms.balance import Balance
from mpidist.algorithms.mailbox import Mailbox
from mpidist.algorithms.method import EVERYTHING, LINK_FAILURES, RoundMethod
from mpidist.algorithms.options import Options, number
from mpidist.network.weights import laplacian_spectrum
from mpidist.numerics.basics import Estimate, scale_of
from mpidist.numerics.descent import Descent
from mpidist.protocols.context import Context
from mpidist.protocols.scales import Scales
from mpidist.protocols.survey import Tally

STIFFNESS = 100.0
"""How much stiffer than its links an agent's own constraints are."""


@dataclass(frozen=True)
class AdmmOptions(Options):
    delta: float | None = number(None, "a fixed penalty (paper: 1)")
    relaxation: float | None = number(None, "1.6, or 1 with preset=paper", most=2.0)


class Admm(RoundMethod):
    name = "admm"
    summary = "alternating directions: a local minimization every round"
    handles = EVERYTHING | {LINK_FAILURES}
    options = AdmmOptions

    def __init__(self, context: Context, options: AdmmOptions, mailbox: Mailbox) -> None:
        super().__init__(context, options, mailbox)
        self._relaxation = options.relaxation or (1.0 if options.paper else 1.6)
        self._reduction = 1e-13 if options.paper else 1e-2
        self.descent = Descent(context.oracle, context.start, context.traits.dense)
        self.x = self.descent.x
        self.z = np.tile(self.x, (len(mailbox.inbox), 1))
        self.y = np.zeros_like(self.z)
        self.delta = np.full(self.x.size, options.delta or 1.0)
        self.adapts = options.delta is None and not options.paper
        if self.adapts:
            low, high = laplacian_spectrum(context.graph)
            self.scales = Scales(context)
            self.balance = Balance(2 * 10.0**context.restarts / (low * high) ** 0.5)
        else:
            self._penalize()

    def compose(self) -> None:
        if degree := len(self.z):
            anchor = (self.z - self.y / self.delta).sum(0) / degree
        else:
            anchor = self.descent.x
        self.descent.minimize(max(degree, 1) * self.delta, anchor, self._reduction)
        self.descent.ascend()
        self._mailbox.out[:] = self.x = self.descent.x

    def update(self) -> None:
        others, share = self._mailbox.inbox, self._relaxation * self._mailbox.up[:, None]
        apart, moved = share * (self.x - others) / 2, share * ((self.x + others) / 2 - self.z)
        self.y += self.delta * apart
        self.z += moved
        if self.adapts:
            self.balance.add((apart**2).sum(0) @ self.delta, (moved**2).sum(0) @ self.delta)

    def estimate(self) -> Estimate:
        return self.descent.lagrangian.estimate(self.x)

    def ask(self) -> Tally:
        size = float(self.x**2 @ self.delta)
        return self.scales.ask(self.x, self.descent.lagrangian.mu) | self.balance.ask(size)

    def hear(self, totals: Tally) -> None:
        self.scales.hear(totals)
        self.delta = self.balance.hear(totals) * self.scales.mean
        self._penalize()

    def _penalize(self) -> None:
        stiffness = STIFFNESS * max(len(self.z), 1) * self.delta
        self.descent.lagrangian.penalize(self.descent.point, stiffness, scale_of(self.x))
        self.descent.refresh()
