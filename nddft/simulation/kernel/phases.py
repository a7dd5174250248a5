"""A change of mission phase.

Each phase is a node that counts as failed while it is current. So an rdep on it is like any other, and a during gate
is a threshold gate that needs two failed inputs: its own, and one of its phases.
"""

import math

from nddft.simulation.kernel.alarms import switch
from nddft.simulation.kernel.compiling import compiled
from nddft.simulation.kernel.gates import change, let_through, pass_activity
from nddft.simulation.kernel.queues import item, items
from nddft.simulation.kernel.reports import look_up_answers, tell
from nddft.simulation.kernel.timers import set_end
from nddft.simulation.kernel.turns import drop_answers, report_failures
from nddft.simulation.layout import ASKING, Run


@compiled
def begin_phase(run: Run) -> None:
    """End the current phase, begin the next, and make the report of that."""
    now = run.now[0]
    old, new = item(run, now.phases, now.phase), item(run, now.phases, now.phase + 1)
    now.phase += 1
    set_end(run, run.node[old].change, math.inf)
    now.looming -= run.node[new].change < 0
    for number, current in ((old, False), (new, True)):
        change(run, number, current, current)
        for gate in items(run, run.node[number].parents):
            let_through(run, gate, 1 if current else -1)
    pass_activity(run)
    if run.node[new].listeners:
        tell(run, new, True)
        now.announcing = True


@compiled
def answer_phase(run: Run) -> int:
    """Let the strategy answer that report, before anything spreads. Without monitors it may only change its state."""
    now = run.now[0]
    if not (look_up_answers(run) if now.monitored else report_failures(run)):
        return ASKING
    now.announcing = False
    return switch(run) if now.monitored else drop_answers(run)
