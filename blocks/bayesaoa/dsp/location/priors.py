"""What is believed of bearings before they are crossed. Angles are radians."""

import math

PLACE_SHARE = 0.05
"""Looks share their errors when they are closer than this share of the range: 50 m at 1 km, as
the shadows of buildings are, and 20 cm across a room."""
ARRAY_ERROR = math.radians(2)
"""What an array's error bar typically misses: echoes within the beam, and its surroundings."""
UNSTATED_ERROR = math.radians(8)
"""Of a bearing that has no bar: between an array's 3° and a hand-held antenna's 20°."""
STATED_EXCESS = 0.3
"""What a typed bar typically misses, as a share of it."""
ERROR_SPREAD = 0.9
"""Each of those three is learnt from the bearings. Its logarithm has this standard deviation,
so it may well turn out six times larger or smaller."""
WILD_ARRAY = 0.1
"""The share of an array's looks that point anywhere, as when a building hides the transmitter."""
WILD_TYPED = 0.05
"""The same for bearings that a person has judged worth writing down."""
MAST_ERROR = math.radians(2)
"""How far a standing array is from its stated heading: what a hand compass leaves."""
MOUNT_ERROR = math.radians(4)
"""The same for an array on a vehicle, which is lined up by eye."""
TYPICAL_RANGE = 1.5
"""Half of all transmitters are within this many extents of the middle of the looks, since people
go round what they seek. One in a hundred is beyond ten times that."""
