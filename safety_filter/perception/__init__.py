"""From scans, odometry and localisation to an `Observation` with hard error bounds.

docs/tracks.md lists what the bounds assume.

An unmapped piece of a scan that is no wider than twice `laser.largest_radius` gets a track if it
stands where a recent scan saw free space, or if it is round, free-standing and of a body's size.

Position: a return puts the centre one radius away, and a beam that passes keeps it a radius aside.
Each cuts a half-plane from a polygon of possible centres, with slack for the beam's errors and for
motion during the sweep, and a ball round the rest is the fix. The radius is a range that each scan
narrows. For a body that is not round, the fix is that of the disc which fills its silhouette. A
person of nearly a robot's radius is taken for a robot, and is misplaced by up to the difference.

Velocity: two fixes Δ apart with errors e₁ and e₂ bound it about their mean velocity by

    (e₁ + e₂) / Δ + a Δ / 2 + velocity_error + turn_rate_error × distance,

for a largest acceleration a. A track intersects these balls, its prediction and the speed limit.
Both bounds grow with the scan's age, so a short sweep, a short delay and a good gyro help most.

Sight, the longest stopping path in each sector, is the least of:

- half of what `robot.separation` leaves of the range, since another robot may be coming. The range
  ends at `range_max`, at `sensing.radius`, or where a robot fits between two beams;
- half the way to a shadow that could hide a robot, but at least `laser.creep_distance`;
- the way to where two or more invalid beams leave a wedge of `laser.smallest_obstacle`;
- zero, if the body would sweep bearings outside the field of view.
"""

from safety_filter.perception.pipeline import Perception

__all__ = ["Perception"]
