"""The methods, one a file, and their registry. Nothing here knows of MPI."""

from mpidist.algorithms.method import Method
from mpidist.registry import Registry

METHODS: Registry[type[Method]] = Registry(
    __name__,
    {
        "asymm": "asymm:Asymm",
        "tree-newton": "tree_newton:TreeNewton",
        "lagrangian": "lagrangian:Lagrangian",
        "augmented-lagrangian": "lagrangian:AugmentedLagrangian",
        "multipliers": "multipliers:Multipliers",
        "push-sum": "push_sum:PushSum",
        "nrc": "newton_consensus:Nrc",
        "fnrc": "newton_consensus:Fnrc",
        "jc": "newton_consensus:Jc",
        "gdc": "newton_consensus:Gdc",
        "dsm": "dsm:Dsm",
        "dcm": "dcm:Dcm",
        "admm": "admm:Admm",
        "gradient-tracking": "gradient_tracking:GradientTracking",
        "push-pull": "push_pull:PushPull",
        "nids": "nids:Nids",
        "dual-admm": "dual_admm:DualAdmm",
        "tracking-admm": "tracking_admm:TrackingAdmm",
        "dual-subgradient": "dual_subgradient:DualSubgradient",
    },
)
