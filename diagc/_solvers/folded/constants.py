"""The numbers by which the folded solver steers. Some that one module uses stand in that module.

A derived number follows from the argument beside it. A tuned one was chosen by trial on seeded
random problems, so run `scripts/calibrate.py --solver folded` after changing it. Seconds are
nominal: they come from the model in `control/costs.py`, never from the clock.
"""

# --- How the tolerance is shared ---

# Tuned: the shares of the four errors. That of sampling is low, so that no value strays far.
STEP_SHARE, MEMORY_SHARE, TRUNCATION_SHARE, SAMPLING_SHARE = 0.3, 0.3, 0.7, 0.65
# Tuned: where a sample takes so many seconds, a further order costs more than less noise does,
# and truncation gets a larger share.
DEAR_SAMPLE_SECONDS, TRUNCATION_SHARE_IF_DEAR = 2e-4, 0.85
# Tuned: sampling gets at least this share of the goal, whatever the other errors take.
LEAST_SAMPLING_SHARE = 0.3
# Tuned: a choice that rests on a noisy estimate aims at this share of what is allowed.
SAFETY = 0.9
# Tuned: a memory or step error that cannot be lowered loosens the goal to so many times itself.
GOAL_PER_STUCK_ERROR = 2
# Tuned: noise below this share of the goal no longer shows in the total.
NEGLIGIBLE_NOISE = 1 / 30
# Tuned: with only max_seconds to go by, each tolerance that is met within the first factor gives
# way to one that is tighter by the second, down to the third.
NEARLY_MET, TIGHTENING, TIGHTEST = 2, 3, 1e-9

# --- Reading the replicas ---

# Derived: no density matrix has a norm above 1. The rest is room for noise.
LARGEST_NORM = 1.5
# Derived: noise lowers one estimate in 160 by so many standard errors.
CERTAIN_SIGMAS = 2.5
# Derived: noise moves one value in 370 by so many standard errors.
STRAY_SIGMAS = 3
# Derived: these stand for zero and infinity, and keep quotients finite.
TINY, TINY_VARIANCE, LARGEST_RATIO, LARGEST_TAIL = 1e-300, 1e-30, 1e12, 1e9
# Derived: a mean of flags that are 0 or 1 is within this of 1 only if they all are.
ROUNDING_OF_MEANS = 1e-9

# --- The truncation error ---

# Tuned: the dampings with which partial sums may be averaged.
DAMPINGS = (0.25, 0.5, 0.75, 1.0, 2.0)
# Tuned: the estimate of the rest of a series is raised by this factor.
REMAINDER_MARGIN = 1.2
# Tuned: the rest is at least this share of the last change, without and with averaging, and so
# many times more if only orders 2 and 4 are known.
LEAST_REMAINDER, LEAST_AVERAGED_REMAINDER, DOUBT_AT_ORDER_4 = 0.25, 0.4, 2
# Tuned: the rest is at least this share of what the two changes before the last foretell.
FORESEEN_SHARE = 0.8
# Tuned: baths are hot if the integral of Re C is at least this share of that of |C|.
HOT_SHARE = 0.6
# Tuned: a coupling is strong if the envelope of C, integrated and times its width, is above this.
STRONG_COUPLING = 1.0
# Tuned: unless its terms alternate, the rest of the series is then this share of the last.
STRONG_REMAINDER = 0.75
# Tuned: a kernel hardly shrinks if the norm of its next term should be this share of the last.
SLOW_KERNEL = 0.42
# Tuned: the rest of its series is so many times the geometric one, since the ratio keeps rising.
SLOW_KERNEL_MARGIN = 2
# Tuned: the norm of a term can be read if its noise is below this share of the term before.
READABLE_KERNEL = 0.5
# Tuned: two terms have one sign if the cosine between their effects is above this.
LINED_UP = 0.7
# Tuned: they alternate if it is below minus this.
OPPOSED = 0.85
# Tuned: the ratio of two terms can be read if its noise is below this.
READABLE = 0.3
# Tuned: a series of one sign is summed as if it fell by at least this ratio.
SLOWEST_TREND = 0.8
# Tuned: the relative uncertainty of a trend that stands in for orders too noisy to be read.
DOUBT_OF_A_TREND = 0.3
# Tuned: where samples are dear, the noise of the truncation error counts so many times.
NOISE_WEIGHT_IF_DEAR = 2

# --- Choosing the order and the weights ---

# Tuned: the responses are linear, and hold for a change of weights that moves the state by less
# than the first number, or than the second times the truncation error.
LINEAR_CHANGE, LINEAR_CHANGE_IN_ERRORS = 0.05, 3
# Tuned: weights are good enough if their error is within this share of what is allowed, or within
# this factor of the smallest.
GOOD_WEIGHTS_SHARE, NEARLY_BEST_WEIGHTS = 0.7, 1.2
# Tuned: the weights in use count as this share of their effort, since they need no new series.
LOYALTY = 0.7
# Tuned: weights that noise spoke against get a second chance, but no third, so that the run ends.
MOST_TRIALS = 2
# Tuned: how much the noise of the truncation error matters, beside that of the state.
IMPORTANCE_OF_TRUNCATION = 1.5
# Tuned: a further order is tried in any case if it takes the first time, and never unasked if it
# takes the second.
CHEAP_PILOT_SECONDS, DEAR_PILOT_SECONDS = 2.0, 600.0
# Tuned: a dearer order is tried if so many more terms promise to come within so many tolerances.
TERMS_AHEAD, HOPEFUL_TOLERANCES = 2, 3
# Derived: a rate of convergence takes two errors that are two terms apart, and order 2 has none.
TERMS_FOR_A_RATE = 4
# Tuned: after a blow-up, the last order first gets so many times the samples. Then its weights are
# damped so many times more, with the last number of times the samples.
RESCUE_SAMPLES, RESCUE_DAMPING, DAMPED_RESCUE_SAMPLES = 16, 2, 4

# --- Pilots ---

# Tuned: the highest order of the first pilot, and that if a replica takes less than so long.
PILOT_ORDER, QUICK_PILOT_ORDER, QUICK_REPLICA_SECONDS = 6, 10, 0.02
# Tuned: the damping of the first pilot's weights.
PILOT_DAMPING = 0.25
# Tuned: an order of the first pilot gets this share of the march's time, and at least so long.
PILOT_SHARE, PILOT_SECONDS = 0.15, 4e-4
# Tuned: it needs no more samples than the first number, or the second for each cell of lag,
# divided by this power of the cells of time that have samples of their own.
ENOUGH_PILOT_SAMPLES, ENOUGH_SAMPLES_PER_LAG, STRATA_POWER = 2048, 32, 0.75
# Tuned: the fewest samples of any order, and the fewest for which an order joins the first pilot.
FEWEST_SAMPLES, WORTHWHILE_SAMPLES = 16, 48
# Tuned: order 4 alone cannot show that it reaches a tolerance below this.
TIGHT_TOLERANCE = 5e-3
# Tuned: a new order gets this share of the samples of the one before, or of a replica's time.
NEW_ORDER_SHARE = 0.5

# --- Sharing the samples ---

# Tuned: with Sobol points, the variance of orders 4, 6, ... falls like these powers of their count.
VARIANCE_POWERS = (1.6, 1.25, 1.1, 1.05, 1, 1, 1, 1)
# Derived: the first, last and step of the binary logarithms of the efforts that are compared. They
# span every run that could end.
EFFORT_EXPONENTS = (-12, 80, 0.25)
# Derived: the compiled code counts the samples of a cell in 32 bits.
LARGEST_EXPONENT = 30
# Tuned: an order keeps at least this share of its samples.
KEPT_SAMPLES = 0.5
# Tuned: a plan is not trusted with more than so many times the effort on which it rests, and the
# factor by which that limit may be passed or undershot.
MOST_GROWTH, GROWTH_SLACK = 48, 2
# Tuned: a replica is long if its samples take so many seconds, and so many times its march.
LONG_REPLICA_SECONDS, LONG_REPLICA_MARCHES = 1.0, 4
# Tuned: samples that take this share of the march's time are nearly free.
FREE_SAMPLES_SHARE = 0.25
# Tuned: every cell gets this share of the average, in case its few samples missed the large ones.
# The second number is for an order that has had none.
CELL_FLOOR, NEW_CELL_FLOOR = 0.05, 0.5
# Tuned: the weights of a cell's own samples and of each neighbour's, when its spread is judged.
OWN_CELL_WEIGHT, NEIGHBOUR_WEIGHT = 0.7, 0.15
# Tuned: a lag near t_max acts only briefly, but counts as acting for this share of the time.
LEAST_INFLUENCE = 0.05

# --- Replicas ---

# Derived: the scheduler asks for a judgement every so many replicas.
ROUND_OF_REPLICAS = 4
# Derived: so many replicas give a standard error that is itself good to a fifth.
PLANNED_REPLICAS = 12
# Tuned: a number of samples that the user fixes is shared among so many replicas.
COUNTED_REPLICAS = 16
# Tuned: noise enters nonlinearly, so the bias grows with the number of replicas that share the
# samples. They are at most this number divided by the tolerance.
MOST_REPLICAS_BY_TOLERANCE = 0.1
# Tuned: one round will do if the sampling error is this many times below the total and the goal.
MINOR_IN_TOTAL, MINOR_IN_GOAL = 3, 6
# Tuned: a series goes on up to so many times the planned replicas, or the expected ones.
MOST_OF_PLANNED, MOST_OF_EXPECTED = 4, 2
# Tuned: it goes on while that takes less than so many times a new series, if it is a pilot and if
# it was meant to be the last.
PILOT_INERTIA, FINAL_INERTIA = 1.2, 2
# Tuned: after too hopeful a prediction, the samples grow by this factor.
SAMPLE_GROWTH = 2

# --- Giving up ---

# Tuned: a run is quick if it takes so many seconds, or the time for so many samples.
QUICK_SECONDS, QUICK_SAMPLES = 10.0, 2000
# Tuned: a series is noisy if a quick run leaves this error, and the tolerance takes so many times
# as long.
NOISY_ERROR, NOISY_RUN_LENGTH = 3e-3, 20
# Tuned: if another error is so many tolerances, sampling for so many quick runs is futile.
FUTILE_GOAL, FUTILE_RUN_LENGTH = 1.3, 4
# Derived: entries of rho are at most 1, so such an error leaves nothing to read.
UNREADABLE_ERROR = 0.3
# Derived: the seconds of a day. A longer run is refused, unless max_seconds says that it is meant.
DAY = 86400.0
# Tuned: the real seconds for which a run is watched before its length is projected.
SECONDS_BEFORE_JUDGING = 2.0
# Derived: progress that is shown in whole percent must not say 100 before the end.
NEARLY_DONE = 0.99

# --- The memory ---

# Tuned: the estimate of the memory error is raised by this factor.
MEMORY_MARGIN = 1.5
# Tuned: the effect of a cut counts as at least this share of itself, however noisy it is.
LEAST_CUT_EFFECT = 0.3
# Tuned: the effects of successive stretches of the kernel fall by a ratio between these.
FASTEST_DECAY, SLOWEST_DECAY = 1e-3, 0.85
# Tuned: a tail of C this many times what the cuts removed is a revival, of which they tell nothing.
REVIVAL = 20
# Tuned: a longer memory aims at this share of the error that is allowed.
MEMORY_AIM = 0.6
# Tuned: the least and the most by which the memory grows at once, and the least for a revival.
LEAST_MEMORY_GROWTH, MOST_MEMORY_GROWTH, REVIVAL_GROWTH = 1.2, 3, 1.25
# Tuned: order 2 may use this much of the memory's share, since higher orders need a little more.
MEMORY_SHARE_AT_ORDER_2 = 0.75
# Tuned: a memory is shortened if its share then holds the error so many times over, with the
# effect of the cut counted so many times, and if this share of its length or less is left.
SPARE_MARGIN, SPARE_CUT_WEIGHT, WORTHWHILE_SHORTENING = 3, 2, 0.8
# Tuned: the first memory leaves out at most this share of the integral of |C|.
LARGEST_FIRST_TAIL = 0.1
# Tuned: an effect that is bounded by the tolerance divided by this is ignored.
HARMLESS = 10
# Derived: each of the two cuts takes off a quarter of the memory, and so at least one cell.
FEWEST_LAGS = 4

# --- The steady state ---

# Tuned: a steady state with a larger error is not worth reporting, whatever the tolerance.
LARGEST_STEADY_ERROR = 0.05
# Derived: its error may be so many tolerances, since twice that is still within three.
STEADY_LENIENCE = 1.5
# Tuned: the linear response of the steady state holds while its slowest rate is known this well.
LARGEST_RATE_DOUBT = 0.3
# Derived: after so many lifetimes, less than a hundredth of the propagator is left.
LIFETIMES_AHEAD = 5
# Tuned: beyond the horizon, C(t) is probed so many times in the width of its first peak, at most
# so many times in all, and in stretches that each end so many times later than they begin.
PROBES_PER_WIDTH, MOST_PROBES, PROBED_STRETCH = 2, 4096, 1.25

# --- A multiple of the identity in a coupling ---

# Tuned: an offset that turns the state by less within the memory is left in the series.
HARMLESS_OFFSET_ACTION = 0.1
# Tuned: its final value is sought at times that grow by the first factor, up to the second times
# t_max, until it changes by less than the last share.
OFFSET_REACH, FARTHEST_OFFSET, SETTLED_OFFSET = 16, 1e6, 1e-5

# --- The step ---

# Tuned: the most by which the system, and one arc, may turn the state in a cell.
ANGLE, ACTION = 2.4, 0.7
# Tuned: with a drive, the angles for a cell of the kernel and for a substep of the state, and the
# factor by which the former may be passed.
DRIVEN_ANGLE, STATE_ANGLE, ANGLE_SLACK = 3.2, 1.5, 1.05
# Tuned: those hold at this tolerance, and grow with a looser one up to this factor of it.
REFERENCE_TOLERANCE, LOOSEST = 1e-3, 10
# Derived: between the ends of cells, the error of four nodes falls with the step's fifth power.
ANGLE_POWER = 0.2
# Derived: a kernel is a cubic in each cell, so its error falls with the step's fourth power.
REFINEMENT_POWER = 0.25
# Tuned: into how many substeps the state may cut a cell.
SUBSTEPS = (2, 3, 4)
# Tuned: the shares of the tolerance that a grid, and the substeps alone, may miss of the drives.
MISSED_DRIVE_SHARE, MISSED_SUBSTEP_SHARE = 1 / 4, 1 / 16
# Tuned: of the arcs within the memory, about this share spans a cell and feels what it misses.
SPANNING_SHARE = 0.02
# Tuned: the first cell may miss this share of the early bend of the propagator.
MISSED_BEND_SHARE = 0.05
# Tuned: the factor by which steps are tried, and the margin on a step that is predicted to do.
STEP_RATIO, STEP_MARGIN = 1.2, 1.1
# Tuned: the least by which a step shrinks at once, and the most: without drives, with drives, and
# with drives before the first solve.
LEAST_REFINEMENT, MOST_REFINEMENT, MOST_DRIVEN_REFINEMENT, MOST_FIRST_REFINEMENT = 1.25, 3, 2, 4
# Tuned: how often pilots may ask for a finer grid, and how often it is refined each time.
GRID_REVISIONS, REFINEMENTS_PER_REVISION = 3, 2
# Tuned: a step error that grew with the orders is left alone up to so many times its share.
STEP_LENIENCE = 1.5
# Tuned: the error of a grid, as a multiple of its difference from one with two thirds of the step.
# Richardson's rule gives 1.25 for a smooth problem, and 1.8 at a sharp edge of a drive.
RICHARDSON_FACTOR = 1.5
# Tuned: the relative error of order 4 reaches this multiple of the missed share of the bend.
BEND_FACTOR = 2
# Tuned: the response to the weight of order 2 stays below this in a state that relaxes.
LONG_LIVED = 1.5

# --- What a grid may cost ---

# Tuned: the seconds for one window's kernel, unless a short memory costs that much already.
MOST_KERNEL_SECONDS = 4.0
# Tuned: the cells of lag of that short memory, and the cells of time in its window.
SHORT_MEMORY, SHORT_SPAN = 32, 128
# Tuned: a memory that costs too much is cut to this share of itself, again and again.
SHORTENING = 0.9
# Tuned: the seconds for which a run may go on before its first result: without max_seconds, and
# however small max_seconds is.
LONGEST_WAIT, SHORTEST_WAIT = 100.0, 2.0
# Tuned: so many bytes are taken without asking how many are left.
HARMLESS_BYTES = 10**7
# Tuned: the bytes that one kernel or one circuit may take.
MOST_BYTES = 2 * 10**9

# --- The model of the cost ---

# Tuned: the seconds for a real multiply-add, a point of a sample, a step and a replica's set-up.
OPERATION_SECONDS, POINT_SECONDS, CELL_SECONDS, REPLICA_SECONDS = 0.15e-9, 15e-9, 0.8e-6, 4e-4
# Tuned: the seconds to integrate one drive over one step, in all the surveys of a grid.
DRIVE_SECONDS = 15e-6
# Tuned: to set up a drive takes so many operations times levels⁶, and a jump times levels⁵.
SUPEROPERATOR_OPERATIONS = 8
# Tuned: the operations to look up one entry of a propagator, without and with drives.
LOOK_UP_OPERATIONS, DRIVEN_LOOK_UP_OPERATIONS = 8, 30
# Tuned: the iterations within a cell cost as much as so many cells of the past, and so many steps.
ITERATION_CELLS, ITERATION_STEPS = 9, 10
# Tuned: with more directions than this, a circuit's products are long enough to run so much faster.
NARROW_CIRCUIT, WIDE_SPEED = 16, 2
# Derived: windows overlap by one memory and advance by two.
WINDOW_OVERLAP = 1.5
# Derived: the bytes of a double, and of a complex number on the widest vectors.
DOUBLE_BYTES, LANES_BYTES = 8, 128
# Derived: a sweep keeps so many layers, and a search so many copies of a kernel besides its terms.
SWEEP_LAYERS, KERNEL_COPIES = 3, 3
