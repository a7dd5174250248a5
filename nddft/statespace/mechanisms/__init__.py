"""The mechanisms of a tree, a file for each. mechanism.py says what a mechanism is."""

from nddft.statespace.mechanisms.ageing import Ageing
from nddft.statespace.mechanisms.delay import Delays
from nddft.statespace.mechanisms.dependency import Dependencies
from nddft.statespace.mechanisms.draw import Draws
from nddft.statespace.mechanisms.mechanism import Mechanism
from nddft.statespace.mechanisms.monitor import Coverage, Monitors
from nddft.statespace.mechanisms.phases import Phases
from nddft.statespace.mechanisms.priority import PriorityGates
from nddft.statespace.mechanisms.repair import Repair
from nddft.statespace.mechanisms.restriction import Restrictions
from nddft.statespace.mechanisms.segments import Segments
from nddft.statespace.mechanisms.service import Services
from nddft.statespace.mechanisms.spare import SpareGates
from nddft.statespace.mechanisms.static import StaticGates
from nddft.statespace.mechanisms.switch import Switches
from nddft.statespace.mechanisms.tally import Tally
from nddft.statespace.mechanisms.wear import Wear
from nddft.tree.hearing import ALARMS, FAILURES, Hearing

# In an instant, the earlier goes first: reassignments before claims before por gates, and coins before draws.
# Ageing comes after all that scales the rates of failure.
_WITH_TURNS = (
    StaticGates,
    Delays,
    Repair,
    SpareGates,
    PriorityGates,
    Dependencies,
    Phases,
    Restrictions,
    Wear,
    Ageing,
    Draws,
    Tally,
    Services,
    Segments,
)
# In a monitored tree the strategy hears the monitors before the spare gates follow their units.
_WITH_ALARMS = (
    StaticGates,
    Delays,
    Repair,
    Monitors,
    Switches,
    PriorityGates,
    Dependencies,
    Phases,
    Restrictions,
    Wear,
    Ageing,
    Draws,
    Coverage,
    Tally,
    Services,
)

MECHANISMS: dict[Hearing, tuple[type[Mechanism], ...]] = {FAILURES: _WITH_TURNS, ALARMS: _WITH_ALARMS}
