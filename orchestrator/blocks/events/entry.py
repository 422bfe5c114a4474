"""The compiled entry point, and the functions with FMI 3's signatures that lead to it."""

import llvmlite.binding as llvm
import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.ode import integrator
from coldflow.fmus.compiler import lowering
from coldflow.fmus.compiler.image import Signature, element_dtype
from coldflow.fmus.compiler.machine_code import SYMBOL
from coldflow.fmus.runtime import standard
from coldflow.orchestrator.blocks.by_address import peek, poke
from coldflow.orchestrator.blocks.events import event_mode, model_exchange
from coldflow.orchestrator.blocks.events import record as rec
from coldflow.orchestrator.blocks.events.event_mode import clear_flags, flag, same_instant, succeeds


@kernel
def _co_simulate(s: Record, t: float, h: float) -> bool:
    """Step to `t + h`, stopping at each time event and tick, and going on after each early return."""
    if s.mode == rec.IN_EVENT and not event_mode.iterate(s):
        return False
    s.time, end, at = t, t + h, s.flags
    for _ in range(integrator.MOST_STEPS):
        if s.ends or s.time >= end - same_instant(end):
            return True
        due = event_mode.next_time_event(s)
        target = event_mode.next_target(s, due, end) if s.variable_step and s.time < due else end
        length = h if s.time == t and target == end else target - s.time
        clear_flags(s)
        never_back = np.int32(s.state == 0)
        if not succeeds(s, s.do_step, (s.handle, s.time, length, never_back, at, at + 4, at + 8, at + 24)):
            return False
        s.ends = flag(s, 1)
        s.time = peek(at, 3, 0.0) if flag(s, 2) or s.ends else target
        has_event = flag(s, 0) or s.time >= due - same_instant(end)
        if has_event and not s.ends and not event_mode.iterate(s):
            return False
    s.problem = rec.TOO_MANY_STEPS
    return False


@kernel
def _copy_words(source: int, target: int, count: int) -> None:
    for index in range(count):
        poke(target, index, peek(source, index, np.int64(0)))


@kernel
def _save(s: Record) -> bool:
    """The last state is freed, not reused, since some FMUs would leak it."""
    _copy_words(s.own_address, s.saved_address, s.changing_words)
    if s.state and not succeeds(s, s.free_state, (s.handle, s.state_address)):
        return False
    s.state = 0
    return succeeds(s, s.get_state, (s.handle, s.state_address))


@kernel
def _load(s: Record, source: int) -> bool:
    """Take on a copy of the changing fields. Not every FMU's own state holds the time that it was given."""
    _copy_words(source, s.own_address, s.changing_words)
    return s.do_step != 0 or s.mode != rec.RUNNING or model_exchange.put_states(s, s.time, s.ode_y)


@kernel
def _obey(s: Record, command: int, a: int, b: int, c: int, t: float, h: float) -> bool:
    if command == rec.STEP:
        went_well = s.ends != 0 or (_co_simulate(s, t, h) if s.do_step else model_exchange.step(s, t, h))
        poke(a, 0, np.int8(s.ends))
        poke(b, 0, s.time)
        return went_well
    if command in (rec.SET, rec.GET):
        for part in range(a, a + 8 * rec.PART_FIELDS * b, 8 * rec.PART_FIELDS):
            if not (
                event_mode.set_part(s, part, c) if command == rec.SET else event_mode.get_part(s, part, c)
            ):
                return False
        return True
    if command == rec.BEGIN:
        s.mode = rec.IN_EVENT
        return event_mode.iterate(s) if s.do_step else model_exchange.handle_event(s)
    if command == rec.ENTER_EVENT_MODE:
        return event_mode.enter(s)
    if command == rec.SAVE:
        return _save(s)
    if command == rec.RESTORE and not succeeds(s, s.set_state, (s.handle, s.state)):
        return False
    return _load(s, s.saved_address if command == rec.RESTORE else a)


def _entry(s: Record, command: int, a: int, b: int, c: int, t: float, h: float) -> int:
    """FMI's status. A failure of the solver is a discard: the FMU is sound, and a shorter step may do."""
    s.status = s.problem = 0
    return standard.OK if _obey(s, command, a, b, c, t, h) else max(s.status, standard.DISCARD)


def _wrapper(name: str, parameters: str, command: object, arguments: str) -> str:
    return f"""
define i32 @coldflow_{name}(i8* %s, {parameters}) {{
  %status = alloca i64
  %exception = alloca i8*
  %raised = call i32 @{SYMBOL}(i64* %status, i8** %exception, i8* %s, i64 {command}, {arguments})
  %wide = load i64, i64* %status
  %narrow = trunc i64 %wide to i32
  %returned = icmp eq i32 %raised, 0
  %answer = select i1 %returned, i32 %narrow, i32 {standard.FATAL}
  ret i32 %answer
}}"""


def lower(signature: Signature, layout_length: int) -> str:
    """The IR. A transfer takes its parts where FMI takes value references."""
    fields = [(name, element_dtype(code), rank, index) for name, code, rank, index in signature[0]]
    record, _ = lowering.model_types(fields, [], layout_length)
    module = llvm.parse_assembly(lowering.lower(_entry, [record, int, int, int, int, float, float]))
    no_time, transfer = "double 0.0, double 0.0", "i64 %parts, i64 %count, i64 %values"
    step = "double %t, double %h, i32 %never_back, i64 %event, i64 %ends, i64 %early, i64 %reached"
    wrappers = [
        f"declare i32 @{SYMBOL}(i64*, i8**, i8*, i64, i64, i64, i64, double, double)",
        _wrapper("DoStep", step, rec.STEP, "i64 %ends, i64 %reached, i64 0, double %t, double %h"),
        _wrapper("Set", f"{transfer}, i64 %size", rec.SET, f"{transfer}, {no_time}"),
        _wrapper("Get", f"{transfer}, i64 %size", rec.GET, f"{transfer}, {no_time}"),
        _wrapper("GetFMUState", "i64 %state", rec.SAVE, f"i64 0, i64 0, i64 0, {no_time}"),
        _wrapper("SetFMUState", "i64 %state", rec.RESTORE, f"i64 0, i64 0, i64 0, {no_time}"),
        _wrapper("Command", "i64 %command, i64 %a", "%command", f"i64 %a, i64 0, i64 0, {no_time}"),
    ]
    module.link_in(llvm.parse_assembly("\n".join(wrappers)))
    return str(module)
