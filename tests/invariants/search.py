"""Plays one seed's flow under all the checks, and cuts a failing one down to a few commands."""

from collections import Counter

import msgspec

from cube_protocol._records import Record
from cube_service.schema import commands, revisions
from cube_service.schema.catalog import INCREMENTS
from invariants.everyday import EverydayFlow
from invariants.flows import MS, SKIP_COUNTERS, SNAPSHOT, START_NS, Flow, setup_for
from invariants.picture import Fault, Picture
from invariants.rig import Rig
from invariants.risk import Risk
from invariants.watcher import Watcher

MOVES_PER_FLOW = 400
EVERYDAY_MOVES_PER_FLOW = 300  # More of these are made of many commands.
SHRINKING_STEPS_MAX = 100_000


class Run:
    def __init__(self, setup, subscribes=False):
        self.reached, self._now_ns = Counter(), START_NS
        self._subscribes, self._risk, self.watcher = subscribes, Risk(self.reached), None
        self._begin_day(setup)

    def play(self, step):
        """Raises `Fault`."""
        try:
            self._play(step)
        except Fault:
            raise
        except Exception as error:
            raise Fault("raises", repr(error)) from error

    def _begin_day(self, setup):
        self.rig = Rig(setup, self._now_ns, self._subscribes)
        increments = INCREMENTS[setup.catalog.underlyings[0].price_resolution][1:]
        picture = Picture(setup.rulebook == "classic", increments, self.reached)
        carried = {} if self.watcher is None else self.watcher.picture.orders
        self.watcher = Watcher(picture, (setup.min_ms * MS, setup.max_ms * MS), carried, self._risk)
        self.watcher.read(commands.SETUP, setup, self._now_ns, *self.rig.drain_output())

    def _play(self, step):
        self.reached[commands.NAMES.get(step.kind, step.kind)] += 1
        if step.kind == SNAPSHOT:
            self.rig.restore_copy()
        elif step.kind == SKIP_COUNTERS:
            self.rig.skip_to_end_of_counters(step.content)
            self.watcher.renumbered()
        else:
            self.reached["commands"] += 1
            self._now_ns += step.content if step.kind == commands.TICK else 0
            output = self.rig.apply(step.kind, self._now_ns, body_of(step))
            self.watcher.read(step.kind, step.content, self._now_ns, *output)
            if step.kind == commands.END_OF_DAY:
                self._begin_day(self.rig.tomorrow())


def body_of(step):
    session = step.session.to_bytes(2, "little")
    if step.kind == commands.REQUEST:
        return session + bytes([step.throttle_state]) + step.content.encode()
    if step.kind == commands.DISCONNECT:
        return session
    return b"" if step.content is None or step.kind == commands.TICK else msgspec.msgpack.encode(step.content)


def check(seed, revision=revisions.CURRENT, shrink=True):
    """Returns a count of all that the flow reached, or raises a `Fault` that says how to get it again."""
    setup, steps = setup_for(seed, revision), []
    is_everyday = revision > revisions.FIRST and seed % 5 < 3
    run = Run(setup, is_everyday)
    try:
        for step in (EverydayFlow if is_everyday else Flow)(seed, setup, lambda: run.watcher).steps(
            EVERYDAY_MOVES_PER_FLOW if is_everyday else MOVES_PER_FLOW
        ):
            steps.append(step)
            run.play(step)
    except Fault as fault:
        if not shrink:
            raise
        steps, fault = _shrunk(lambda: Run(setup, is_everyday), steps, fault)
        again = f"python -m invariants --seed {seed} --commands 1 --revision {revision}"
        fault.add_note(f"seed {seed}, under {setup.rulebook}; to see it again: {again}")
        fault.add_note("\n".join(map(_line, steps)))
        raise fault from fault.__cause__
    return run.reached


def _shrunk(new_run, steps, fault):
    """Drops ever smaller runs of steps, for as long as the same check fails without them."""
    size, budget = len(steps), SHRINKING_STEPS_MAX
    while budget > 0:
        size, before = max(size // 2, 1), len(steps)
        for start in reversed(range(0, len(steps) - 1, size)):
            trial, run = steps[:start] + steps[min(start + size, len(steps) - 1) :], new_run()
            for place, step in enumerate(trial if budget > 0 else []):
                budget -= 1
                try:
                    run.play(step)
                except Fault as other:
                    if other.check == fault.check:
                        steps, fault = trial[: place + 1], other
                    break
        if size == 1 and len(steps) == before:
            break
    return steps, fault


def _line(step):
    held = f" with throttle state {step.throttle_state}" if step.throttle_state else ""
    sender = f" of session {step.session}" if step.kind == commands.DISCONNECT else ""
    return f"  {commands.NAMES.get(step.kind, step.kind)}{sender}{held} {_describe(step.content)}"


def _describe(content):
    """A request is shown without the fields that have their default values."""
    if isinstance(content, tuple):
        return f"[{', '.join(map(_describe, content))}]"
    if not isinstance(content, Record):
        return "" if content is None else str(content)
    values = [(field, getattr(content, field.name)) for field in msgspec.structs.fields(content)]
    shown = [f"{field.name}={_describe(value)}" for field, value in values if value != field.default]
    return f"{type(content).__name__}({' '.join(shown)})"
