"""Measurements of speed, memory and quality. Run one as `python -m benchmarks.FOLDER.NAME`.

Each folder is a subject: files, radio, optimiser, planning and system. support.py has what they
share. The figures that they print are kept in the docs.
"""

import muxplan_services  # noqa: F401  (it sets the threads up as every command has them)
