"""The mechanisms of a tree, a file for each. mechanism.py says what a mechanism is."""

from nddft.statespace.mechanisms.dependency import Dependencies
from nddft.statespace.mechanisms.draw import Draws
from nddft.statespace.mechanisms.priority import PriorityGates
from nddft.statespace.mechanisms.repair import Repair
from nddft.statespace.mechanisms.restriction import Restrictions
from nddft.statespace.mechanisms.spare import SpareGates
from nddft.statespace.mechanisms.static import StaticGates
from nddft.statespace.mechanisms.wear import Wear

# In an instant, the earlier goes first: reassignments before claims before por gates, and coins before draws.
MECHANISMS = (StaticGates, Repair, SpareGates, PriorityGates, Dependencies, Restrictions, Wear, Draws)
