"""Is the input floating?

With 3 or 4 wires a broken sense lead raises no fault bit: the input's capacitor is left to itself.
With 10 Mohm to the bias it runs away, faster than any process. With leakage alone it creeps like a
real ramp, but from zero, where it stood while the bias was off. So an input that has been down
there is *adrift*, until it does what a mended wire does: it leaps, or stops dead.
"""

from rtdtx.sampling import codes
from rtdtx.sampling.jumps import SAME_CODES
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.sampling.trail import Trail

# Speeds are in codes a second. 2 nA moves 100 nF by 400; with 1,000 m of cable, by a third of that.
FASTEST_SPEED = const(700)  # that is believed; or FASTEST_MK_PER_S, if that is more
FASTEST_MK_PER_S = const(45_500)
_SPEED_NOISE = const(110)
_STILL_SPEED = const(45)
# A floating RTDIN- stops by itself at the ground rail, some ohms above the truth. Above this code it
# fails the fault cycle first.
_HIGHEST_RAIL_CODE = const(6500)

_ATTACHED = const(0)
_IN_DOUBT = const(1)  # a real process can come from just below the range, so standing still ends this too
_ADRIFT = const(2)


class Floating:
    def __init__(self) -> None:
        self._state = _ATTACHED
        self._code = self._speed = 0  # as it was last seen

    def forget(self) -> None:
        self._state = _ATTACHED

    def note_fault(self, finding: int, code: int) -> None:
        """Other faults than these say nothing of where the input stands."""
        if finding == codes.SHORT or finding == codes.BELOW_RANGE:
            self._see(_ADRIFT if finding == codes.SHORT or self._state == _ADRIFT else _IN_DOUBT, code, 0)
        elif finding == codes.OPEN or finding == codes.ABOVE_RANGE:  # unplugged, or it has crept right through
            self.forget()

    def note_runaway(self, trail: "Trail") -> None:
        self._see(_ATTACHED if self._state == _ATTACHED else _ADRIFT, trail.code, trail.speed())

    def has_crept(self, trail: "Trail", believed_code: int, gap_ms: int, is_noisy: bool) -> bool:
        """Of a sample that would otherwise be believed, `gap_ms` after the one before."""
        speed = trail.speed()
        if self._state != _ATTACHED:
            state = self._state_after(trail, believed_code, 1000 * (trail.code - self._code) // gap_ms)
        else:  # was it down there a sample ago? A long cable's neighbours hold it at up to a third of the truth
            was_down = speed + _SPEED_NOISE >= 1000 * trail.code // gap_ms or 3 * trail.code < believed_code
            state = _IN_DOUBT if was_down and abs(speed) > 2 * _SPEED_NOISE and not is_noisy else _ATTACHED
        self._see(state, trail.code, speed)
        return state != _ATTACHED

    def _state_after(self, trail: "Trail", believed_code: int, mean_speed: int) -> int:
        """`mean_speed` is that since the input was last seen."""
        if self._state == _IN_DOUBT and abs(mean_speed) <= _STILL_SPEED and abs(trail.speed()) <= _SPEED_NOISE:
            return _ATTACHED
        reach = 2 * (abs(trail.speed()) + _SPEED_NOISE)  # what its present speed could explain
        if abs(mean_speed) <= reach and abs(self._speed) <= 2 * reach:  # neither a leap nor a stop
            return self._state
        # It is a mend, unless the rail has stopped it. That never happens high up, going down, or at the true value.
        if trail.code > _HIGHEST_RAIL_CODE or mean_speed < -reach or abs(trail.code - believed_code) <= SAME_CODES:
            return _ATTACHED
        if mean_speed <= 2 * self._speed:  # it may have run on as before, up to the rail
            return self._state
        return _ATTACHED if trail.count == 3 else _IN_DOUBT  # if it was still moving in this sample, see what follows

    def _see(self, state: int, code: int, speed: int) -> None:
        self._state = state
        self._code = code
        self._speed = speed
