"""The device as registers: their addresses, the finished snapshot, and reads and writes of them."""
