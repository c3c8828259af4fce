"""What is believed of bearings before they are crossed. Angles are radians."""

import math

PLACE_SHARE = 0.03
"""Looks share their errors when they are closer than this share of the range: 30 m at 1 km, as
the shadows of buildings are, and 15 cm across a room."""
BAR_TO_SCALE = 1.96 / 3.18
"""An array's bar is meant to hold 95% within 1.96 of it. Student's t takes 3.18 of its scale."""
ARRAY_ERROR = math.radians(1.5)
"""What an array's error bar typically misses: echoes within the beam, and its surroundings."""
UNSTATED_ERROR = math.radians(8)
"""Of a bearing that has no bar: between an array's 3° and a hand-held antenna's 20°."""
STATED_EXCESS = 0.3
"""What a typed bar typically misses, as a share of it."""
WILD_ODDS = 0.03
"""That a bearing points anywhere, as when it is mistyped, or a building hides the transmitter."""
ECHO_WIDTH = math.radians(18)
"""Echoes widen an array's bar, and add (width / this)² to those odds. In emulated suburbs, a lobe
8° wide is an echo in 1 of 6 looks, and one 16° wide in half."""
LEARNT_SPREAD = 0.9
"""The three errors above and the odds are learnt from the bearings. Each one's logarithm has this
standard deviation, so it may well turn out six times larger or smaller."""
MAST_ERROR = math.radians(2)
"""How far a stationary array is from its stated heading: what a hand compass leaves."""
MOUNT_ERROR = math.radians(4)
"""The same for an array on a vehicle, which is lined up by eye."""
SEMICIRCULAR_ERROR = math.radians(0.8)
"""What varies with the sine of the angle, or its cosine: 3° of phase error in the channels of a
small circle give this much."""
TYPICAL_RANGE = 1.5
"""Half of all transmitters are within this many extents of the middle of the looks, since people
go towards what they seek. One in a hundred is beyond ten times that."""
