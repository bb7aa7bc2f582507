"""The scheduler: SimPy orders the nodes' steps on one integer sample clock."""

import math
from typing import Protocol

import simpy

from uwnet.emulator.agenda import Agenda, Job
from uwnet.emulator.crew import Crew, unless_failed
from uwnet.emulator.dispatch import Dispatcher
from uwnet.emulator.ending import Ending, Referee
from uwnet.emulator.interrupts import held
from uwnet.emulator.keeper import AskBroker
from uwnet.emulator.messages import BROKER, Levels, Report, Settle, Window
from uwnet.emulator.pacing import Pacer
from uwnet.emulator.scenario import Scenario
from uwnet.emulator.scoring.air import Wave
from uwnet.emulator.scoring.score import Counted, Score
from uwnet.emulator.traffic.flows import Traffic
from uwnet.errors import RunError

_SETTLE_EVERY = 64  # steps
_LIVE_POLL_S = 0.05


class Witness(Protocol):
    """Whoever keeps the results."""

    def saw(self, node: int, job: Job, counted: Counted, ask: AskBroker) -> None: ...

    def reached(self, now: int, ask: AskBroker, *, last: bool) -> float:
        """Returns the true time from which it may still ask the broker for samples."""


class Scheduler:
    def __init__(self, scenario: Scenario, crew: Crew, traffic: Traffic, witness: Witness) -> None:
        self._scenario, self._crew, self._witness = scenario, crew, witness
        self.score = Score(scenario, traffic)
        self._referee = Referee(self.score)
        self._env = simpy.Environment()
        self._agendas = [Agenda(node, scenario.clocks, traffic) for node in scenario.nodes]
        self._alarms = [math.inf] * len(self._agendas)
        self._dispatcher = Dispatcher(scenario, crew, self._agendas, ahead=not traffic.ports)
        pace = scenario.topology.run.pace or (1.0 if traffic.ports else None)
        self.pacer = Pacer(pace, traffic.ports, crew.idle) if pace else None
        self._ending: Ending | None = None

    @property
    def now(self) -> int:
        return int(self._env.now)

    def set_up(self, broker_address: str) -> None:
        crew, setup = self._crew, self._scenario.broker_setup()
        crew.post(BROKER, setup)
        unless_failed(crew.collect()[1])
        for node, token in enumerate(setup.tokens):
            crew.post(node, self._scenario.node_setup(node, broker_address, token))
        for _ in setup.tokens:
            unless_failed(crew.collect()[1])

    def run(self) -> Ending:
        env, referee = self._env, self._referee
        self._dispatcher.start()
        for node in self._scenario.nodes:
            self._set_alarm(node)
        if self.score.traffic.ports:
            self._poll_ports(None)
        while self._ending is None:
            if env.peek() == math.inf:
                self._ending = referee.when_still(self.now)
            elif referee.deadline is not None and env.peek() > referee.deadline:
                self._ending = referee.at_deadline()
            else:
                if self.pacer is not None:
                    self.pacer.wait_for(env.peek() / self._scenario.sample_rate_hz)
                env.step()
        self._settle(self._ending.time, last=True)
        if (
            self.pacer is not None
            and not self.score.ledger.underway
            and self.score.ledger.all_taken
        ):
            self.pacer.flush()
        return self._ending

    def _set_alarm(self, node: int) -> None:
        tick = max(self._agendas[node].next_tick(), self.now)
        if tick < self._alarms[node]:
            self._alarms[node] = tick
            self._env.timeout(int(tick) - self.now, node).callbacks.append(self._on_alarm)

    def _poll_ports(self, _: simpy.Event | None) -> None:
        for source, _destination in self.score.traffic.flows:
            self._agendas[source].advance(self.now)
            self._set_alarm(source)
        wait = self._scenario.network.ticks(_LIVE_POLL_S)
        self._env.timeout(wait).callbacks.append(self._poll_ports)

    def _on_alarm(self, alarm: simpy.Event) -> None:
        node = alarm.value
        assert isinstance(node, int)
        if self._alarms[node] != self.now:
            return  # an earlier event has replaced this alarm
        self._alarms[node] = math.inf
        if self.score.traffic.ports:
            self._agendas[node].advance(self.now)
        if self._agendas[node].next_tick() <= self.now:
            self._take_step(node)
        self._set_alarm(node)

    def _take_step(self, node: int) -> None:
        job = self._dispatcher.result(node)
        if not isinstance(job.reply, Report):
            impossible = f"node {self._scenario.names[node]} answered with an impossible report"
            raise RunError((job.reply and job.reply.text) or impossible)
        began_to_monitor = job.reply.monitors and node not in self.score.monitoring
        with held():
            counted = self.score.count(node, job, job.reply)
        self._witness.saw(node, job, counted, self._dispatcher.ask_broker)
        if began_to_monitor:
            for wave in self.score.air.waves_at(node):
                if wave.start >= job.step.now:
                    self._announce(node, wave)
        for waves in counted.waves:
            for listener in sorted(self.score.monitoring & waves.keys()):
                self._announce(listener, waves[listener])
        self._ending = self._referee.after_step(self.now, counted.progress)
        if self._ending is None and self.score.steps % _SETTLE_EVERY == 0:
            self._settle(self.now, last=False)

    def _announce(self, listener: int, wave: Wave) -> None:
        """Open a window for a neighbour's frame, at a node that monitors."""
        network = self._scenario.network
        if wave.sender in network.neighbours(listener):
            start, length = round(wave.start) - network.guard, wave.sent.length + 2 * network.guard
            self._agendas[listener].plan(Window(None, start, length, (wave.sender,)))
            self._set_alarm(listener)

    def _settle(self, now: int, *, last: bool) -> None:
        """Drop what no later step can need, so that memory does not grow with the run."""
        score, ask = self.score, self._dispatcher.ask_broker
        needed = [
            self._witness.reached(now, ask, last=last),
            now - 2 * self._scenario.network.guard,
        ]
        needed += [agenda.earliest_window() for agenda in self._agendas]
        horizon = math.floor(min(needed)) - 2
        levels = ask(Settle(horizon, tuple(score.windows)))
        assert isinstance(levels, Levels)
        with held():
            score.hops.levels = levels
            score.air.forget_before(horizon)
            for activity in score.activities:
                activity.settle(self._referee.mark)
