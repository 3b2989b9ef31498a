"""Five towns choose the site of one shared depot, and none reveals where its customers live.

minimize    the sum, over all towns, of the distances from the depot to their customers
subject to  the depot lies within `reach` km of every town
"""

import numpy as np

from mpidist import Agent, Inequality, InputError, LocalProblem

# In km east and north. A real agent would read its own figures from the file `agent.data`.
TOWNS = {"ashby": (0, 0), "brook": (2, 3), "cliff": (9, 7), "dale": (4, 1), "elm": (1, -2)}


def build(agent: Agent) -> LocalProblem:
    """Called once on each rank, to state that agent's part and no other."""
    # An InputError ends the run before the solve, with this message and no traceback.
    if agent.label not in TOWNS:
        raise InputError(f"no town is called {agent.label!r}: use the graph towns.edges.")
    town = np.array(TOWNS[agent.label], dtype=float)

    # agent.params holds the [params] table and the --param flags.
    reach = float(agent.params.get("reach", 6.5))

    # agent.rng is this agent's own stream of the seed, so a run can be repeated.
    customers = town + agent.rng.normal(size=(20, 2))

    def distances(x):
        # The 0.01 rounds off the kink that a distance has at zero.
        return np.sqrt(np.sum((x - customers) ** 2, axis=1) + 0.01)

    # An Inequality means fun(x) <= 0, and an Equality fun(x) = 0.
    within_reach = Inequality(
        fun=lambda x: (x - town) @ (x - town) - reach**2,
        jac=lambda x: 2 * (x - town),
    )

    # Only x0 and cost are required. A missing derivative, such as the Hessian here, is
    # approximated, and `mpidist check` compares those that are given with numerical ones.
    return LocalProblem(
        x0=town,  # the agents need not start at the same point
        cost=lambda x: distances(x).sum(),
        gradient=lambda x: (1 / distances(x)) @ (x - customers),
        constraints=[within_reach],
    )
