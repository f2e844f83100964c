"""What the orders to Nav2's lifecycle manager mean for a robot that has no lifecycle."""

from collections.abc import Callable
from enum import Enum, auto


class Order(Enum):
    """Named as in `nav2_msgs/ManageLifecycleNodes`."""

    STARTUP = auto()
    PAUSE = auto()
    RESUME = auto()
    RESET = auto()
    SHUTDOWN = auto()


class Lifecycle:
    """RViz's panel leaves a pause by Resume, or by Reset and then Startup.

    Scripts send a start-up as a matter of course, so it lifts no pause that came another way.

    Attributes:
        active: False during a pause that was ordered here, for which the panel offers Startup.
    """

    def __init__(self) -> None:
        self.active = True

    def obey(self, order: Order, pause: Callable[[bool], None], stop: Callable[[], None]) -> None:
        """Act on an order. `pause` pauses or resumes the robot, and `stop` drops its goal."""
        if order in (Order.RESET, Order.SHUTDOWN):
            stop()
        elif order != Order.STARTUP or not self.active:
            pause(order == Order.PAUSE)
            self.active = order != Order.PAUSE

    def overruled(self) -> None:
        """The robot has been paused or resumed in some other way."""
        self.active = True
