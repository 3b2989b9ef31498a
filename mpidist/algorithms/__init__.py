"""The methods, one a file, and their registry. Nothing here knows of MPI."""

from mpidist.algorithms.admm import Admm
from mpidist.algorithms.asymm import Asymm
from mpidist.algorithms.dcm import Dcm
from mpidist.algorithms.dsm import Dsm
from mpidist.algorithms.dual_admm import DualAdmm
from mpidist.algorithms.dual_subgradient import DualSubgradient
from mpidist.algorithms.gradient_tracking import GradientTracking
from mpidist.algorithms.lagrangian import AugmentedLagrangian, Lagrangian
from mpidist.algorithms.method import Method
from mpidist.algorithms.multipliers import Multipliers
from mpidist.algorithms.newton_consensus import Fnrc, Gdc, Jc, Nrc
from mpidist.algorithms.nids import Nids
from mpidist.algorithms.push_pull import PushPull
from mpidist.algorithms.push_sum import PushSum
from mpidist.algorithms.tracking_admm import TrackingAdmm
from mpidist.algorithms.tree_newton import TreeNewton

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Asymm,
        TreeNewton,
        Lagrangian,
        AugmentedLagrangian,
        Multipliers,
        PushSum,
        Nrc,
        Fnrc,
        Jc,
        Gdc,
        Dsm,
        Dcm,
        Admm,
        GradientTracking,
        PushPull,
        Nids,
        DualAdmm,
        TrackingAdmm,
        DualSubgradient,
    )
}
