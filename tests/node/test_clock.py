from hypothesis import given, settings
from hypothesis import strategies as st

from node.experiment.clock import Clock

round_trips = st.lists(st.tuples(st.floats(1e-5, 0.5), st.floats(1e-5, 0.5)), min_size=1, max_size=20)


class Machine:
    """A node whose clock is `skew` seconds behind the orchestrator's."""

    def __init__(self, skew):
        self.true, self.skew = 1000.0, skew
        self.clock = Clock(lambda: self.true - self.skew)

    def ping(self, there, back):
        sent, remote = self.clock.local(), self.true + there
        self.true += there + back
        self.clock.add_sample(sent, remote)


@settings(derandomize=True, deadline=None)
@given(st.floats(-3600, 3600), round_trips)
def test_the_error_is_within_the_fastest_round_trip(skew, trips):
    machine = Machine(skew)
    for trip in trips:
        machine.ping(*trip)
    assert abs(machine.clock.now() - machine.true) <= min(map(sum, trips)) + 1e-9


@settings(derandomize=True, deadline=None)
@given(round_trips)
def test_a_shared_clock_is_left_exactly_as_it_is(trips):
    machine = Machine(0.0)
    for trip in trips:
        machine.ping(*trip)
    assert machine.clock.now() == machine.true


def test_a_clock_that_is_set_is_followed_and_never_runs_backwards():
    machine = Machine(0.0)
    machine.ping(0.001, 0.001)
    before = machine.clock.now()
    machine.skew = 30.0
    assert machine.clock.now() == before
    machine.ping(0.001, 0.001)
    assert abs(machine.clock.now() - machine.true) < 1e-6
