"""The numbers that steer the hierarchy's search, each marked as derived or tuned.

The tuned ones were chosen on random problems, and are checked by scripts/calibrate_hierarchy.py.
"""

from typing import Final

# Derived: the share of the tolerance for the fit, and the shares of what it leaves for the other
# two errors, whose squares add up to less than 1.
MEMORY_SHARE: Final = 0.5
TRUNCATION_SHARE: Final = 0.75
STEP_SHARE: Final = 0.45

# Tuned: the memory error over the sum that estimates it, which ignores signs and phases.
MEMORY_FACTOR: Final = 0.2
# Derived: a step through z radians is off by z^5 / 120, and estimates that as z^4 / 72. Tuned: a
# margin for motions of less than full size, and a floor for those that the decays make stiff.
STEP_FACTOR: Final = 1.4 * 72 / 120
STEP_FLOOR: Final = 0.12
# Tuned: the truncation error over the importance left outside is this many times what the last
# changes showed, but between the floor and the ceiling.
TRUNCATION_SAFETY: Final = 1.6
TRUNCATION_FLOOR: Final = 0.03
TRUNCATION_CEILING: Final = 5.0
# Tuned: the floor beside resonances that ring on.
RINGING_FLOOR: Final = 0.25
# Tuned: very many small effects do not all have one sign, and add up to at most so many scatters.
MOST_SCATTERS: Final = 10.0
# Tuned: the guess for the backward survey is trusted if that for the forward one gave the
# importance to within this factor.
GUESS_DOUBT: Final = 2.0
# Tuned: that ratio before there is any change, and its floor while the change tells little.
TRUNCATION_AT_FIRST: Final = 3.0
TRUNCATION_FLOOR_AT_SECOND: Final = 1.0
# Tuned: the error is also at least this share of the last change, per doubling of the members.
CHANGE_SHARE: Final = 0.2
# Tuned: an observable is as large as its spectral norm, or this share of its Frobenius norm.
SPREAD_SHARE: Final = 0.53
# Tuned: entries of rho that no observable reads may have this many times the truncation error.
UNREAD_ENTRIES: Final = 2.0

# Tuned: the first fit assumes that rho feels the bath's rates for this share of the time.
EXPOSED_SHARE: Final = 0.7
# Tuned: the fit gives full weight up to these shares of the system's frequency or its dephasing.
FREQUENCY_SHARE: Final = 1.0
DEPHASING_SHARE: Final = 0.3
# Tuned: the system's motion limits a member's lifetime like a decay at this share of its frequency.
BROADENING: Final = 0.3

# Tuned: the least and the most by which a round multiplies the members. Below the third number a
# round costs little more than its Python.
LEAST_GROWTH: Final = 1.4
MOST_GROWTH: Final = 3.0
FEW_MEMBERS: Final = 30

# Tuned: a bath is hot if Re C is this many times Im C, and slow if it dephases the system this many
# times while it forgets. One that is both starts in the passive basis.
HOT: Final = 3.0
SLOW: Final = 2.0
# Tuned: a resonance is kept in Fock states if the system displaces it by this many quanta, over
# (2 n + 1)^2 for n thermal ones. A cautious search divides by 2 n + 1 only.
FOCK_QUANTA: Final = 0.1
# Tuned: a search turns cautious if this many members are still unstable, or if the importance
# outside them shows that they are about to be. With the third number it gives up.
UNSTABLE_MEMBERS: Final = 300
UNSTABLE_IMPORTANCE: Final = 1e3
HOPELESS_MEMBERS: Final = 100_000
# Tuned: a cautious edge absorbs a resonance this many times as fast as it would leak.
CAUTIOUS_ABSORPTION: Final = 15.0
