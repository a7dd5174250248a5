"""How a tree and the state of one run are laid out in arrays, for the compiled code to work on.

A field that is described as a *list* holds a place in `Run.lists`, where the list's length is followed by its items.
Place 0 is the empty list. A field that names a node, a clock or a link holds its number, or NONE.
"""

from typing import Any, NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints

# One element of an array of records, whose fields read like attributes in compiled code.
Record = Any
Records = np.ndarray[Any, Any]

NONE = -1

# The kinds of node. An and, an or, a vote and a during are all THRESHOLD gates.
EVENT, THRESHOLD, DELAY, SPARE, POR, POR_INCLUSIVE, PAND, PAND_INCLUSIVE, SAND, PHASE = range(10)
# The kinds of link. A SIGHT is one monitor's watch over one element.
FDEP, PDEP, RDEP, SEQ, MUTEX, TRANSIENT, RESTART, SIGHT, SERVICE = range(9)
# The kinds of clock. A COIN has no rate, and is a clock only so that importance sampling can tilt it.
OF_EVENT, OF_DELAY, OF_ALARM, OF_SWITCH, OF_TIMEOUT, OF_PHASE, COIN = range(7)
# The laws of a lifetime.
EXPONENTIAL, WEIBULL, LOGNORMAL = range(3)
# The states of an alarm.
OFF, ON, STALE = range(3)
# What an action does.
CLAIM, FREE = range(2)
# The facts that a decision can test, in the order of `controller.decision.FACT_KINDS`.
IS_FAILED, IS_FREE, IS_IN_USE, USES, IS_DISARMED, HAS_PROGRESS = range(6)
# What a table's row can test.
ALARM_IS, GATE_USES, COUNT_REACHES = range(3)

# The queues of what must still be looked at in this instant.
(
    GATES,  # whose inputs have changed
    FORCINGS,  # pairs of a dependency and a dependent that it may have to force
    COINS,  # pdeps whose triggers have failed
    DRAWS,  # events with a probability that have been switched on or off
    NEWS,  # elements of which there may be something to report
    REPORTED,  # the elements of the report that waits for its answer
    ASKED,  # the machines that hear some of that report, or whose timeouts have run out
    PENDING,  # machines whose actions have yet to be used
    UNSETTLED,  # spare gates that are due for a reassignment
    DUE_SPARES,  # spare gates whose state may differ from their unit's
    DUE_PORS,  # plain por gates that may be due
    SWITCHED,  # spare gates for which an answer has a claim
    ACTIVITY,  # nodes that may have been switched on or off
    RESTRICTIONS,  # those beneath which something has changed
    CLOCKS,  # whose rates may have changed
    TAKEN,  # the rows that tables have taken in this answer
) = range(16)
QUEUES = 16

# Why the compiled code returns: the work is DONE, it has PAUSED, it is ASKING what a machine answers, or the
# strategy has made an invalid move.
DONE, PAUSED, ASKING, INVALID = range(4)
# The invalid moves.
NOT_A_UNIT, UNIT_FAILED, UNIT_IN_USE, UNIT_NOT_USED, LEFT_OVER, FREES_A_SWITCH, SHARED_UNIT, ENDLESS = range(8)

# Importance sampling has a factor for each clock in each *regime*: while no, one, or several repairs are under way.
REGIMES = 3
# Its mixtures have at most so many components.
COMPONENTS = 3


def _record(
    *, integers: str = "", floats: str = "", flags: str = "", per_regime: str = "", per_component: str = ""
) -> np.dtype[np.void]:
    fields: list[tuple[Any, ...]] = [(name, np.int64) for name in integers.split()]
    fields += [(name, np.float64) for name in floats.split()]
    fields += [(name, np.float64, (REGIMES,)) for name in per_regime.split()]
    fields += [(name, np.float64, (COMPONENTS,)) for name in per_component.split()]
    return np.dtype(fields + [(name, np.bool_) for name in flags.split()], align=True)


def _fields(description: str) -> str:
    """The first word of each line. The rest of the line says what the field holds."""
    return " ".join(line.split()[0] for line in description.strip().splitlines())


# An event, a gate or a phase. The events come first, in file order, then each gate after its inputs, then the phases.
NODE = _record(
    integers=_fields("""
        kind
        rank             its place in the file
        needed           how many failed inputs fail a threshold gate
        phases           how many steps fail an event or a delay gate
        inputs           list
        parents          list of the gates that have it as an input
        activates        list of the inputs that it switches on; for a spare gate one per unit, or NONE
        triggers         list of the dependencies of which it is the trigger
        factors          list of the rdeps that act on it
        forcings         list of the pairs in `Run.forcings` in which it is the dependent
        restrictions     list of those that it lies beneath
        blockers         list of the restrictions that can block it
        restarts         list of the repairs that make up its repair rate, if any must be called for
        sights           list of the monitors' sights of it
        watches          list of the elements that it watches, if it is a monitor
        calls            list of the clocks of the restarts that its alarm calls for
        listeners        list of the machines that hear of it
        alarms_above     list of the watched elements that have this spare gate beneath them
        wakes            list of the tables that look again when this spare gate changes its unit
        nested           list of the gates of its kind beneath it, if it takes turns
        pool             list of the spare gates of its pool, in file order
        commanders       list of the machines that act for a gate of its pool
        decision         list: the first step of the decision for its turns, or NONE if machines decide
        on_return        the same for its reassignments
        clock
        alarm_clock      that of the slow monitors' news of it
        change           the clock of the end of a phase
        closed           1 for a during gate outside its phases
        failed_inputs
        seen_inputs      how many inputs are failed in the view
        steps            how many of its phases have passed
        support          how many active gates switch it on; 1 if it is always active
        using            the place of a spare gate's unit among its inputs, or NONE
        wanted           the place of the unit that the latest answer claims for it
        users            how many spare gates run on it
        primary_users    for how many of those it is the primary
        held             how many dependencies force it
        alarm
        outdated         for how many gates beneath its alarm the present answer has claimed another unit
        silenced         how many gates beneath its alarm are switching
        changed_in       the last instant in which it failed or was restored
        failed_in        the instant in which its present failure began
        lasting_since    the same, if a break within one instant does not count
        returned_in      the last instant in which it returned to work
    """),
    floats="rate dormancy repair",  # the rate of a spare gate is that at which a switch ends
    flags=_fields("""
        failed
        seen             it is failed in the view of the monitors
        supposed         it would be failed if an event that a restriction may block did fail
        was_failed       it was failed when the instant `changed_in` began
        active
        has_draw         it has a probability in place of a rate
        redrawn          it is drawn anew at each start
        drawn
        is_heard         a machine hears of it, or it has an alarm
        told             what the strategy last heard: that it failed, or that its alarm was raised
        unsettled        it is due for a reassignment
        switching
        serves           it is an input of a service
    """),
)

# Whatever ties nodes together other than as a gate and its inputs.
LINK = _record(
    integers=_fields("""
        kind
        source           the trigger of a dependency, or the element whose failure silences a monitor
        members          list of the dependents, the inputs, or the alarms that call for a restart
        forcings         list of a dependency's pairs in `Run.forcings`
        beneath          list of all nodes beneath a restriction, from the bottom up
        blocked          list of the events that a restriction can block
        coin             the clock of a pdep's coin, or of a monitor's chance to overlook a failure
    """),
    floats="value",  # the factor of an rdep, the rate of a restart or a monitor, or a service's share of all earnings
    flags=_fields("""
        hit              a dependency forces its dependents; a monitor has overlooked the present failure
        tossed           a monitor's coin has been tossed for the present failure of a gate
    """),
)

# Something that happens to a node after a random time. That of an event is its failure, or if it is failed its repair.
CLOCK = _record(
    integers=_fields("""
        kind
        node
        law
        table            a timeout belongs to a table, and to no node
        key              which random numbers it gets in a paired run; the same in each variant of the tree
        draws            how many of those it has used
    """),
    floats=_fields("""
        rate
        chance           that of a coin or a draw
        shape            of the law
        speed            at which a part with a law ages
        age              as it was at the time `aged_at`
        aged_at
        life             the age at which the part will fail
        pace             in a paired run: its rate, with the factor
        left             how much of that rate, summed over time, it needed at the time `paced_at` until it fires
        paced_at
    """),
    per_regime=_fields("""
        factor           by which importance sampling speeds up a harmful clock
        hits             how often it has done harm
        exposure         how often it would have done so on average, without the factor
        stamp            the time spent in the regime when the exposure was last brought up to date
    """),
    flags=_fields("""
        harmful          it brings a failure nearer
        mending          it is a repair that is under way
        lasting          it is that of an event which is never repaired
        exposed          and a trigger that comes and goes can force that event
        looming          it is lasting, and the event can fail in the present state
        wound            `left` has been drawn since it last fired
    """),
)

# An automaton, a rule set or a procedure. Its states are numbered as they turn up; those of a table are places in
# `Run.state`.
MACHINE = _record(
    integers=_fields("""
        state
        report           a digest of what it hears of the present report
        question         a digest of that and its state
        entry            the place of the answer in `Run.table`
        first            its latest answer is the actions from this one
        end              up to but not including this one
        initial          the rest is for tables
        count
        highest_count
        clock            that of its timeouts
    """),
    flags="is_table expired",  # its timeout has run out
)
# A state of a table.
STATE = _record(integers="first end", floats="timeout")  # its rows are those from the first up to the end
ROW = _record(
    integers=_fields("""
        target
        report           list of what it is for: twice an element's number, and 1 more if its alarm is raised
        conditions       list of lists, each of a kind, an element, a value, and 1 if it is negated
        first            its actions are those from this one
        end              up to but not including this one
    """),
    flags="is_timeout counts only_waits holds",  # as in controller/automaton.py
)
ENTRY = _record(integers="question target first end")
ACTION = _record(integers="verb gate unit place", flags="used")

# What is true of the run as a whole.
NOW = _record(
    integers=_fields("""
        top
        rounds           how many answers the present instant has had
        instant          its number, from 1
        random           the state of the generator of random numbers
        mending          how many repairs are under way
        looming          how many lasting failures can come in the present state; 1 more before the last phase
        trees            how many of the trees of sums are kept up to date
        services         list
        draws            list of the events that have a probability
        phases           list
        phase            the place of the current one in that list
        steps            how many clocks have fired
        switches         how often a gate has changed its unit
        work             the same, with what else takes time counted in steps
        fault            the kind of an invalid move
        culprit          its action, or the unit that two gates share
        asking           the machine whose answer is not known
    """),
    floats="time earning",  # the share of the services' full worth that is being earned
    per_regime="spent",  # the time so far
    per_component="past_phases",  # the log of how much likelier those were in the component than in truth
    flags="announcing monitored absorbing paired has_laws has_repair has_rates weighing earning_changed lasting_draw",
)


class Run(NamedTuple):
    """All that the compiled code knows of one tree, one strategy and the run that is under way."""

    now: Records  # just one
    node: Records
    link: Records
    clock: Records
    machine: Records
    sums: Floats  # per regime, a binary tree whose leaves are the rates of the clocks, and whose root is their sum
    ends: Floats  # a binary tree whose leaves are the times of timeouts and of failures by a law; its root is the first
    lists: Ints
    forcings: Ints  # pairs of a dependency and a dependent, in the order in which they are forced
    state: Records
    row: Records
    uses: Ints  # per row, how often it has been taken; this adds up over the runs
    queue: Ints  # per queue, its length and then its items
    queued: Bools  # per queue and item, whether it is there
    table: Records  # the answers known so far, as a hash table
    actions: Records


# What is asked of some runs, and how far they have got.
JOB = _record(
    integers=_fields("""
        stream           which random numbers are used
        first            the number of the first run, which with the stream decides all that happens in it
        runs
        most_work        after which a run is left unfinished
        done             how many runs are over
        probe            the next of the times at which the curves are noted
        effort           the work since the last pause
    """),
    floats=_fields("""
        warm_up          for how long no lasting failure must have loomed before a run begins to count
        length           for how long it then goes on
        start            when the present run begins to count, as far as is known
        earning          the share that has been earned since the time `earning_since`
        earning_since
    """),
    flags=_fields("""
        absorbing        the top event ends a run
        paired           each clock has random numbers of its own
        flying           a run is under way
        measuring        its warm-up is over
    """),
)

# What became of one run.
OUTCOME = _record(
    integers="steps work switches",  # the switches are those after the warm-up
    floats=_fields("""
        failed_at        how long after the warm-up the top event was first failed; infinite for never
        stopped_at       the time that the run reached
        early_downtime   the time spent down in the first half of what counts
        downtime
        earned           the share of the services' worth, integrated over the weighted time
        weight           the likelihood ratio
    """),
    flags="unfinished unsettled",  # it ran out of work; a lasting failure loomed after its warm-up
)


class Tilts(NamedTuple):
    """A mixture of ways to speed up the harmful clocks. Run n uses the component `turns[n % len(turns)]`.

    The other arrays have an entry per component, clock and regime; with mission phases, the clocks come once for
    each phase. The log of how much likelier a run is in a
    component than in truth is the sum of its hits times `per_hit`, less that of its exposures times `per_exposure`.
    """

    turns: Ints  # none for plain runs, which are not weighed
    shares: Floats  # per component, its share of the turns
    factors: Floats
    per_hit: Floats
    per_exposure: Floats


class Sheet(NamedTuple):
    """Where some runs write down what they find, and what they need for that."""

    job: Records  # just one
    outcome: Records  # per run
    histories: Floats  # per run: its hits and its exposures, laid out as in `Tilts`. It is empty unless they are wanted
    probes: Floats  # ascending times
    curves: Floats  # three lines of sums per probe: of being down, of the downtime so far, and of the share earned
    worth: Floats  # ascending times, and the weighted time up to each. If it is empty, all time counts alike
