"""How a report reaches the machines of a strategy, whose answers are looked up in a table.

If an answer is not there yet, the compiled code returns. Python asks the machine itself, fills in the table, and calls
again, so the strategy that is simulated is the very code that flies. Tables are not asked: tables.py runs them.
"""

from nddft.simulation.kernel.chance import scrambled
from nddft.simulation.kernel.compiling import compiled, quick
from nddft.simulation.kernel.queues import is_empty, items, mark, take, waiting
from nddft.simulation.layout import ASKED, INVALID, REPORTED, Record, Run


@quick
def tell(run: Run, number: int, failed: bool) -> None:
    """Add to the present report that an element has failed or is repaired; or that its alarm is raised or cleared."""
    run.node[number].told = failed
    mark(run, REPORTED, number)
    for listener in items(run, run.node[number].listeners):
        run.machine[listener].report ^= scrambled(2 * number + failed + 1)
        mark(run, ASKED, listener)


@compiled
def look_up_answers(run: Run) -> bool:
    """Let each machine that hears the report take its next state and its actions; or none, if one is not known."""
    for number in waiting(run, ASKED):
        machine = run.machine[number]
        if machine.is_table:
            continue
        machine.question = (machine.report ^ scrambled(-1 - machine.state)) | 1 << 62  # never 0, which is no entry
        machine.entry = machine.question & (len(run.table) - 1)
        while run.table[machine.entry].question != machine.question:
            if run.table[machine.entry].question == 0:
                run.now[0].asking = number
                return False
            machine.entry = (machine.entry + 1) & (len(run.table) - 1)
    for number in waiting(run, ASKED):
        machine = run.machine[number]
        if not machine.is_table:
            entry = run.table[machine.entry]
            machine.state, machine.first, machine.end, machine.report = entry.target, entry.first, entry.end, 0
    while not is_empty(run, REPORTED):
        take(run, REPORTED)
    return True


@compiled
def invalid(now: Record, fault: int, culprit: int) -> int:
    """Note an invalid move of the strategy, and give the status with which the compiled code then returns."""
    now.fault, now.culprit = fault, culprit
    return INVALID
