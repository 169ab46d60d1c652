"""The constants of the model that are neither learnt nor derived.

``bench/joint.py --only sensitivity`` halves and doubles each of them, and measures the effect.
"""

TAIL_DF = 4.0
"""Of a value's Student error. It is usual for a robust fit, and few peptides say little about their tails."""

OFFSET_SD = 2.0
"""Of a unit's peptide offsets, in log2. It decides only between peptides that share no sample. Those are more often
false or variant than the rest, so the narrower spread of the rest is not used."""

LEAST_TECHNICAL = 0.2
"""A condition's least technical variance, relative to the others'. Copies of a run would otherwise seem exact."""

EMPTY_SD = 4.0
"""Of an empty condition's mean about the unit's level, in log2. No value says how far below the detection limit
it lies. This prior keeps the estimate finite, and is left out of the tests."""

SEEN_IN_PART = 0.05
"""A condition's samples share their gaps only if, for each faint unit that all of them lack, fewer than this are
lacked by half or more. The channels of a plex have under 0.01, and the controls of one public pull-down 0.3."""

STRAY_SD = 1.0
"""The least spread, in log2, of peptides that differ from their siblings in truth and not by interference."""

NEGLIGIBLE = 1.0
"""A small change counts as none below so many of the unit's own standard errors, as correlated noise fakes those."""

SMALLEST_PEAK = 3.0
"""The prior may have peaks from so many median standard errors on. A nearer one would fit the null's tails."""

PRIOR_UNCHANGED, PRIOR_SMALL, PRIOR_LARGE = 10.0, 3.0, 1.0
"""Dirichlet's counts for the prior's weights. The peaks together, and the two absences, each have the last. They
decide the weights where a study shows few changes."""

ARTEFACTS = 1e-3
"""The chance that an apparent change is an artefact. It caps the odds, and orders certain changes by their size."""

LEAST_ODDS = 2.0
"""Of a call at 5% FDR. Without it, many certain hits would carry a few doubtful ones into the list."""

TOLERANCE, MOST_STEPS = 1e-4, 500
"""A search ends when it has less than this to go, in log2 or in log density. One that runs out of steps is flagged."""
