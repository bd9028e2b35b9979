"""
What the end-to-end tests, the fault run and the benchmarks stand on. Loopback only.

No process that is started after this import outlives the program that imported it.
"""

from .reaper import end_descendants_with_this_process

end_descendants_with_this_process()
