"""What a run may use: time, memory, threads and stack; and how it reports errors."""

import os
import time

IMPORT_TIME = time.time()
"""A source file that was written later may not hold the code that this process runs."""
IMPORTED_FILE = os.stat(__file__) if os.path.exists(__file__) else None
"""If another file has since taken this one's place, so may a whole other copy of dtreg."""
