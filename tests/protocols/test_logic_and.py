"""The asynchronous logic-AND: Algorithm 1 and Proposition 1 of Farina et al."""

from collections import deque

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mpidist.protocols.logic_and import LogicAnd
from tests.protocols.harness import arcs, examples, graphs, schedules

STOP = None
slacks = st.integers(0, 2)  # an upper bound on the diameter serves too


class Printed:
    """Algorithm 1 with its matrix S. The last column is the agent's own."""

    def __init__(self, neighbours, diameter):
        self.S = np.zeros((max(diameter, 1), neighbours + 1), dtype=bool)
        self.flag = self.stopped = False

    @property
    def done(self):
        return self.S[-1].all()

    def wake(self, flag):
        self.flag |= flag
        self.S[0, -1] = self.flag
        for row in range(1, len(self.S)):
            self.S[row, -1] = self.S[row - 1].all()
        return self.S[:, -1].copy()

    def receive(self, neighbour, column):
        if not self.stopped:
            self.S[:, neighbour] = column

    def receive_stop(self):
        self.stopped = self.S[-1] = True


class Network:
    """An event is a wake-up (rank, flag) or a delivery (link, None)."""

    def __init__(self, graph, slack, kind=LogicAnd):
        self.links = {link: deque() for link in arcs(graph)}
        self.shape = nx.Graph(list(self.links))
        self.shape.add_nodes_from(range(graph.size))
        self.diameter = nx.diameter(self.shape) + slack
        self.neighbours = [sorted(self.shape[rank]) for rank in range(graph.size)]
        self.agents = [kind(len(others), self.diameter) for others in self.neighbours]
        self.flagged, self.halted = set(), set()

    def events(self, may_flag):
        wake_ups = [(rank, False) for rank in range(len(self.agents))]
        return wake_ups + [(rank, True) for rank in may_flag] + [(k, None) for k in self.links]

    def apply(self, subject, flag):
        """Returns what a waking agent broadcast."""
        if flag is None:
            self._deliver(*subject)
            return None
        if subject in self.halted:
            return None
        agent, sent = self.agents[subject], []
        if flag:
            self.flagged.add(subject)
        if not agent.done:
            sent.append(agent.wake(flag))
        if agent.done:
            sent.append(STOP)
            self.halted.add(subject)
        for other in self.neighbours[subject]:
            self.links[subject, other].extend(sent)
        return sent[0]

    def sweep(self, flag):
        """Every message arrives, and then every agent wakes."""
        for link, waiting in self.links.items():
            while waiting:
                self._deliver(*link)
        for rank in range(len(self.agents)):
            self.apply(rank, flag(rank))

    def _deliver(self, sender, receiver):
        if waiting := self.links[sender, receiver]:
            if (message := waiting.popleft()) is STOP:
                self.agents[receiver].receive_stop()
            else:
                self.agents[receiver].receive(self.neighbours[receiver].index(sender), message)


@examples(60)
@given(graphs(), slacks, schedules)
def test_a_level_vouches_for_every_agent_within_its_reach(graph, slack, schedule):
    network = Network(graph, slack)
    hops = dict(nx.all_pairs_shortest_path_length(network.shape))
    for event in schedule.order(network.events(range(graph.size)), 200):
        network.apply(*event)
        for rank, agent in enumerate(network.agents):
            assert {j for j, far in hops[rank].items() if far < agent.level} <= network.flagged
            assert not agent.done or len(network.flagged) == graph.size


@examples(60)
@given(graphs(), slacks, schedules, st.integers(0, 7))
def test_it_never_fires_while_one_flag_is_unset(graph, slack, schedule, late):
    network, late = Network(graph, slack), late % graph.size
    for event in schedule.order(network.events(set(range(graph.size)) - {late}), 100):
        network.apply(*event)
    for _ in range(2 * network.diameter + 3):
        network.sweep(lambda rank: rank != late)
    assert not any(agent.done for agent in network.agents)


@examples(60)
@given(graphs(), slacks, schedules, st.integers(0, 150))
def test_it_fires_everywhere_one_diameter_after_the_last_flag(graph, slack, schedule, length):
    network = Network(graph, slack)
    for event in schedule.order(network.events(range(graph.size)), length):
        network.apply(*event)
    network.sweep(lambda rank: rank not in network.flagged)
    for _ in range(network.diameter):
        network.sweep(lambda rank: False)  # a flag stays set
    assert all(agent.done for agent in network.agents)


@examples(60)
@given(graphs(), slacks, schedules)
def test_the_level_is_the_papers_column_of_s(graph, slack, schedule):
    ours, printed = Network(graph, slack), Network(graph, slack, Printed)
    events = ours.events(range(graph.size))
    for event in schedule.order(events, 150) + events * (ours.diameter + 2):
        level, column = ours.apply(*event), printed.apply(*event)
        assert (level is None) == (column is None)
        if level is not None:
            assert column.tolist() == [row < level for row in range(len(column))]
        assert [each.done for each in ours.agents] == [each.done for each in printed.agents]
