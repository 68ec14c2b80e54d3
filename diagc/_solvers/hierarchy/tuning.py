"""The numbers that steer the hierarchy's search.

Those of the first group define the check, on which the errors rest. The others decide only how
quickly a search ends. scripts/calibrate.py measures both.
"""

from typing import Final

# The check has twice the members, and at least this many more. So few cost next to nothing.
FEW_MEMBERS: Final = 30
# It ranks this share of its new members by how long they could live, not how long they seem to.
DOUBTFUL_SHARE: Final = 0.25
# Its steps are this much shorter, which quarters their error. With a half, a rotation by whole
# turns could hide from both runs.
SHORTENING: Final = 0.7
# Its fit has at most this share of the misfit.
CLOSER: Final = 1 / 3
# Two fits have like modes, and two runs like lifetimes, if they differ by at most this share.
LIKE: Final = 0.25

# The share of the tolerance that each of the three errors aims at.
AIM: Final = 0.5
# The predicted errors of the steps and of the truncation ignore signs and decay, so the next round
# is planned for the first share of them. Beside a resonance that rings on, the second holds.
LIKELY_SHARE: Final = 0.5, 1.0
# The first round only looks around, so its steps may be off by this many times the usual bound.
FIRST_LOOSENESS: Final = 8.0
# Within so many tolerances, a hierarchy is near its answer.
WITHIN_REACH: Final = 30.0
# An error that is this share of another one, or of the tolerance, does not count.
NEGLIGIBLE: Final = 1e-3
# The multiply-adds of a few seconds: for a steady state, or a tolerance that is out of reach.
BRIEF_WORK: Final = 1e11
# The least and the most by which a round multiplies the members.
LEAST_GROWTH: Final = 1.4
MOST_GROWTH: Final = 3.0
# The truncation error falls like this power of the importance that is left outside.
FOLLOWING: Final = 0.8
# It is taken to be at least the first share of that importance, or the second beside a resonance
# that rings on. Two small hierarchies can both miss its revival or the
# gap that it bridges, and so agree.
LEAST_EFFECT: Final = 0.01, 0.15
# A mode that hardly decays resolves this many radians, times the root of its depth.
RESOLVED_RADIANS: Final = 4.0
# With more, this share of the importance beyond it counts as an error, whatever the check finds.
# With an infinite wait, all of it does.
HIDDEN_EFFECT: Final = 0.4, 1.0
# With fewer radians than 2 / pi, no shift is far enough from a node to make a trap.
TRAPLESS_RADIANS: Final = 0.6
# Very many small effects add up to at most this many times what random signs would leave.
MOST_SCATTERS: Final = 5.0
# A smaller error of one step would be lost in rounding.
FINEST_STEP: Final = 1e-15
# The effect of a misfit over the bound on it, which ignores signs and phases.
MISFIT_EFFECT: Final = 0.2
# Where fast decays limit the steps, these are off as if they turned by this much.
STIFF_RADIANS: Final = 0.2
# A motion of the system blurs the frequencies up to this share of its own rate.
BROADENING: Final = 0.3

# A bath is hot if Re C is this many times Im C, and slow if it dephases the system this many times
# while it forgets. One that is both starts in the passive basis.
HOT: Final = 3.0
SLOW: Final = 2.0
# A resonance is kept in Fock states if the system displaces it by this many quanta, over
# (2 n + 1)^2 for n thermal ones. A cautious search divides by 2 n + 1 only.
FOCK_QUANTA: Final = 0.1
# Fewer quanta do, in proportion, if it rings for more periods than this.
LONG_RINGING: Final = 30.0
# A search turns cautious if this many members are still unstable, and gives up at the square.
UNSTABLE_MEMBERS: Final = 300
# A cautious edge absorbs a resonance this many times as fast as it would leak.
CAUTIOUS_ABSORPTION: Final = 15.0

# Side arcs are for a bath with this many sharp lines, if this share of the members holds one.
MANY_LINES: Final = 8
SHARE_OF_LINES: Final = 0.5
# The width of the first blur beside the frequency, and how many times narrower each next one is.
FIRST_BLUR: Final = 0.21
NARROWING: Final = 1.5
# A line stays in the hierarchy if it takes up more quanta than this times that width.
STRONG_LINE: Final = 0.5
# The fit of a blurred bath may be so much rougher, because the side arcs make up for it.
BLURRED_MISFIT: Final = 10.0
