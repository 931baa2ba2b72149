"""The sound conversions of one sample, and their shape."""

from array import array

from rtdtx.support.compat import const, ticks_diff

MOST_CONVERSIONS = const(5)


class Trail:
    def __init__(self) -> None:
        self.count = 0
        self.code = 0  # the latest
        self.codes = array("i", bytes(4 * MOST_CONVERSIONS))
        self._times_ms = array("i", bytes(4 * MOST_CONVERSIONS))

    def clear(self) -> None:
        self.count = 0

    def add(self, code: int, now_ms: int) -> None:
        count = self.count
        self.code = self.codes[count] = code
        self._times_ms[count] = now_ms
        self.count = count + 1

    def step(self, age: int) -> int:
        """The move into the latest conversion, for an age of 0; into the one before, for 1; and so on."""
        at = self.count - 1 - age
        return self.codes[at] - self.codes[at - 1]

    def spread(self) -> int:
        """Of the last three."""
        return max(abs(self.step(0)), abs(self.step(1)), abs(self.step(0) + self.step(1)))

    def median(self) -> int:
        """Of the last three."""
        to_older = -self.step(0) - self.step(1)
        return self.code + min(max(-self.step(0), min(to_older, 0)), max(to_older, 0))

    def furthest_from(self, code: int) -> int:
        furthest = code
        for index in range(self.count):
            if abs(self.codes[index] - code) > abs(furthest - code):
                furthest = self.codes[index]
        return furthest

    def speed(self) -> int:
        """In codes a second, over the last three; 0 if there are fewer."""
        last = self.count - 1
        if last < 2:
            return 0
        elapsed_ms = ticks_diff(self._times_ms[last], self._times_ms[last - 2])
        return 1000 * (self.code - self.codes[last - 2]) // max(elapsed_ms, 1)

    def is_smooth(self) -> bool:
        """Whether each step goes the way of the one before, and about as far. Noise all but never does."""
        for age in range(self.count - 2):
            step = self.step(age)
            before = self.step(age + 1)
            if step * before <= 0 or 2 * max(abs(step), abs(before)) > 3 * min(abs(step), abs(before)):
                return False
        return True
